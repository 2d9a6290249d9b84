import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

type Answer = { status: number; headers?: Record<string, string> } | 'hang';

const stops: (() => Promise<void>)[] = [];
afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

/** A webhook on the loopback address. Like Teams, it refuses a body that is no JSON, or is over 28 KB. */
export async function startWebhook(path = '/hooks/T0/secret-token') {
  /** The bodies that it accepted. */
  const messages: ReturnType<typeof JSON.parse>[] = [];
  /** When each request came. */
  const calls: number[] = [];
  /** How to answer the next requests. After these it accepts. */
  const answers: Answer[] = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    calls.push(Date.now());
    const fits = request.method === 'POST' && request.url === path;
    const isJson = request.headers['content-type'] === 'application/json';
    const status = !fits ? 404 : !isJson ? 415 : Buffer.byteLength(body) > 28_000 ? 413 : 202;
    const answer = answers.shift() ?? { status };
    if (answer === 'hang') return;
    if (answer.status === 202) messages.push(JSON.parse(body));
    response.writeHead(answer.status, answer.headers).end(`You called ${request.url}`);
  });
  const listen = (port: number) => once(server.listen(port, '127.0.0.1'), 'listening');
  await listen(0);
  const { port } = server.address() as AddressInfo;
  const goDown = async () => {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  };
  stops.push(goDown);
  return { url: `http://127.0.0.1:${port}${path}`, messages, calls, answers, goDown, comeBack: () => listen(port) };
}
