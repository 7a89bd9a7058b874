// The bytes of a file, a pipe or standard input.
import { createReadStream, statSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { addAbortSignal, pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { fileError } from '../core/errors.js';
import type { Run } from '../core/run.js';
import { checkUnpackedSize, damaged, type Reading } from './reading.js';

/** Small enough that parsing one holds the event loop for only a few milliseconds. */
export const CHUNK_BYTES = 1 << 18;
/** A live stream that is silent for this many milliseconds has sent all that it has for now. */
const IDLE_TIME = 40;

/** Chunks of bytes, with a look ahead. */
export class ByteStream implements AsyncIterable<Buffer> {
  readonly #chunks: AsyncIterator<Buffer>;
  readonly #ahead: Buffer[] = [];
  #awaited: Promise<IteratorResult<Buffer>> | undefined;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** The first bytes, unconsumed: at least `bytes` of them, unless the stream ends or pauses at `isEnough`. */
  async peek(bytes: number, isEnough?: (head: Buffer) => boolean): Promise<Buffer> {
    let length = this.#ahead.reduce((sum, chunk) => sum + chunk.length, 0);
    while (length < bytes) {
      this.#awaited ??= this.#chunks.next();
      if (isEnough && length > 0 && (await this.#isIdle()) && isEnough(Buffer.concat(this.#ahead))) break;
      const next = await this.#awaited;
      if (next.done) break;
      this.#awaited = undefined;
      this.#ahead.push(next.value);
      length += next.value.length;
    }
    return Buffer.concat(this.#ahead);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    if (this.#ahead.length > 0) yield Buffer.concat(this.#ahead.splice(0));
    for (;;) {
      const next = await (this.#awaited ?? this.#chunks.next());
      this.#awaited = undefined;
      if (next.done) return;
      yield next.value;
    }
  }

  /** All the bytes, for a format that cannot be streamed. */
  async whole({ table, run }: Reading): Promise<Buffer> {
    const chunks: Buffer[] = [];
    let length = 0;
    for await (const chunk of this) {
      chunks.push(chunk);
      length += chunk.length;
      run.requireMemory(2 * length, `Reading ${table.name}`, 'save it as Parquet or CSV');
    }
    return Buffer.concat(chunks);
  }

  async #isIdle(): Promise<boolean> {
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<'idle'>((resolve) => (timer = setTimeout(resolve, IDLE_TIME, 'idle')));
    try {
      return (await Promise.race([this.#awaited, silence])) === 'idle';
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Whether rows may still be on their way: standard input, a pipe or a device. */
export function isLive(path: string): boolean {
  try {
    return path === '-' || !statSync(path).isFile();
  } catch {
    return false;
  }
}

export interface Source {
  readonly bytes: ByteStream;
  /** Set if the bytes are those of a plain file, which can be read at any offset. */
  readonly path?: string;
  /** The share that has been read, or 0 if that is unknown. */
  done(): number;
  close(): void;
}

async function* gunzip(packed: ByteStream, name: string): AsyncGenerator<Buffer> {
  // An error of either stream comes out of the loop.
  const unpacked = pipeline(Readable.from(packed), createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined);
  let length = 0;
  try {
    for await (const chunk of unpacked as AsyncIterable<Buffer>) {
      length += chunk.length;
      checkUnpackedSize(name, unpacked.bytesWritten, length);
      yield chunk;
    }
  } catch (error) {
    throw damaged(name, 'gzip', error);
  }
}

/** The first few bytes, which tell the format and the encoding. It does not wait beyond a first short line. */
export function signatureOf(bytes: ByteStream): Promise<Buffer> {
  return bytes.peek(8, (head) => head.includes('\n'));
}

/** Opens a path, or standard input for `-`, and unpacks it if it is gzipped. */
export async function openSource(path: string, name: string, run: Run): Promise<Source> {
  const isStdin = path === '-' || path === '/dev/stdin';
  const stats = isStdin
    ? undefined
    : await stat(path).catch((error: unknown) => Promise.reject(fileError('read', name, error)));
  const size = stats?.isFile() ? stats.size : 0;
  const stream: Readable = isStdin ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  if (run.signal) addAbortSignal(run.signal, stream);
  let read = 0;
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of stream as AsyncIterable<Buffer | string>) {
        read += chunk.length;
        yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      }
    } catch (error) {
      run.check();
      throw fileError('read', name, error);
    }
  }
  const bytes = new ByteStream(chunks());
  const controls = { done: () => (size > 0 ? read / size : 0), close: () => void stream.destroy() };
  const signature = await signatureOf(bytes);
  if (signature[0] === 0x1f && signature[1] === 0x8b) {
    return { ...controls, bytes: new ByteStream(gunzip(bytes, name)) };
  }
  return { ...controls, bytes, path: size > 0 ? path : undefined };
}
