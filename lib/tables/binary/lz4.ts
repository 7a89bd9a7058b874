// LZ4 frames, which pyarrow puts in a Feather file by default. Their blocks refer back to earlier ones,
// which the block decoder of hyparquet-compressors cannot follow.

const MAGIC = 0x184d2204;
const FLAGS = { dictionary: 1, contentSize: 8, blockChecksum: 16 };
const STORED = 0x8000_0000;

class Output {
  bytes = new Uint8Array(1 << 16);
  length = 0;

  #reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const bytes = new Uint8Array(2 * (this.length + more));
    bytes.set(this.bytes);
    this.bytes = bytes;
  }

  append(bytes: Uint8Array): void {
    this.#reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** The copy may overlap its source, and then repeats it. */
  repeat(distance: number, count: number): void {
    if (distance < 1 || distance > this.length) throw new Error('an LZ4 match starts before the data');
    this.#reserve(count);
    for (const end = this.length + count; this.length < end; this.length++) {
      this.bytes[this.length] = this.bytes[this.length - distance];
    }
  }
}

function decodeBlock(block: Uint8Array, output: Output): void {
  let at = 0;
  const extended = (nibble: number): number => {
    let length = nibble;
    for (let isMore = nibble === 15; isMore && at < block.length; isMore = block[at++] === 255)
      length += block[at];
    return length;
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = extended(token >> 4);
    output.append(block.subarray(at, at + literals));
    at += literals;
    if (at >= block.length) return;
    const distance = block[at++] | (block[at++] << 8);
    output.repeat(distance, 4 + extended(token & 15));
  }
}

export function decodeLz4Frame(frame: Uint8Array): Uint8Array {
  const view = new DataView(frame.buffer, frame.byteOffset, frame.length);
  if (view.getUint32(0, true) !== MAGIC) throw new Error('a buffer is not an LZ4 frame');
  const flags = frame[4];
  const output = new Output();
  let at = 7 + (flags & FLAGS.contentSize ? 8 : 0) + (flags & FLAGS.dictionary ? 4 : 0);
  for (let word = view.getUint32(at, true); word !== 0; word = view.getUint32(at, true)) {
    const block = frame.subarray(at + 4, at + 4 + (word % STORED));
    if (word >= STORED) output.append(block);
    else decodeBlock(block, output);
    at += 4 + block.length + (flags & FLAGS.blockChecksum ? 4 : 0);
  }
  return output.bytes.subarray(0, output.length);
}
