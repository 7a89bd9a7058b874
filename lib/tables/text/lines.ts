// Cuts a stream of text at the ends of lines.
import { limitError, LIMITS } from '../../core/cells/limits.js';
import type { OrthantError } from '../../core/errors.js';
import { byteSize } from '../../core/words.js';

export const LF = 10;
export const CR = 13;

export function longRowError(place: string): OrthantError {
  return limitError(place, `a row of over ${byteSize(LIMITS.rowBytes)}`, 'check its line ends and quotes');
}

/** Blocks that each end with a line end, as the text must, so a parser needs no other check for their end. */
export async function* wholeLines(chunks: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let endedInCr = false;
  for await (const whole of chunks) {
    if (whole.length === 0) continue;
    const chunk: Buffer = endedInCr && whole[0] === LF ? whole.subarray(1) : whole;
    const lastLf = chunk.lastIndexOf(LF);
    const end = lastLf + 2 + chunk.subarray(lastLf + 1).lastIndexOf(CR);
    endedInCr = chunk.at(-1) === CR;
    if (end > 0) {
      yield Buffer.concat([...held, chunk.subarray(0, end)]);
      [held, heldBytes] = [[], 0];
    }
    held.push(chunk.subarray(end));
    heldBytes += chunk.length - end;
    if (heldBytes > LIMITS.rowBytes) throw longRowError(name);
  }
}

/** Where the line that ends at `end` is followed by the next. */
export function afterLineEnd(bytes: Buffer, end: number): number {
  return bytes[end] === CR && end + 1 < bytes.length && bytes[end + 1] === LF ? end + 2 : end + 1;
}
