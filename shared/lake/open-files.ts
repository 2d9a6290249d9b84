import { lstat, readdir, readlink, realpath, stat } from 'node:fs/promises';

/** A burst of files shares one look at the process table. */
const FRESH_MS = 250;
const OWNER_MAY_WRITE = 0o200;

let latest: { at: number; time: number; descriptors: Promise<Map<string, string[]>> } | undefined;

/** The descriptors of the processes that this user may see, by the file that they point to. */
async function readDescriptors(): Promise<Map<string, string[]>> {
  const byFile = new Map<string, string[]>();
  for (const pid of (await readdir('/proc').catch(() => [])).filter((name) => /^\d+$/.test(name))) {
    const links = (await readdir(`/proc/${pid}/fd`).catch(() => [])).map((fd) => `/proc/${pid}/fd/${fd}`);
    const files = await Promise.all(links.map((link) => readlink(link).catch(() => '')));
    files.forEach((file, index) => byFile.set(file, [...(byFile.get(file) ?? []), links[index] ?? '']));
  }
  return byFile;
}

/** Whether a process has the file open for writing, as a stalled copy has. Only Linux tells; elsewhere, false. */
export async function isOpenForWriting(path: string): Promise<boolean> {
  if (process.platform !== 'linux') return false;
  const asked = performance.now();
  const changed = (await stat(path).catch(() => undefined))?.ctimeMs ?? 0;
  // A look from before the file's last change may have missed its writer.
  if (!latest || (latest.at < asked && (asked - latest.at > FRESH_MS || latest.time <= changed))) {
    latest = { at: performance.now(), time: new Date().getTime(), descriptors: readDescriptors() };
  }
  const links = (await latest.descriptors).get(await realpath(path).catch(() => path)) ?? [];
  // A descriptor's link has the mode that the file was opened with.
  const modes = await Promise.all(
    links.map((link) =>
      lstat(link).then(
        ({ mode }) => mode,
        () => 0,
      ),
    ),
  );
  return modes.some((mode) => mode & OWNER_MAY_WRITE);
}
