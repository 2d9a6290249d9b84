declare module 'snappyjs' {
  export function uncompress(packed: Buffer, maxLength?: number): Buffer;
  export function compress(bytes: Buffer): Buffer;
}
