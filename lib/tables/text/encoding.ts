// Turns text in any encoding to UTF-8, which is all that the parsers know.
import { isAscii, isUtf8 } from 'node:buffer';
import type * as Chardet from 'chardet';
import type * as Iconv from 'iconv-lite';
import { invalid } from '../../core/checks.js';
import { signatureOf, type ByteStream } from '../bytes.js';
import type { Reading } from '../reading.js';
import { CR, LF } from './lines.js';

/* eslint-disable @typescript-eslint/no-require-imports -- few files need these, and import() fails in jest */
const iconv = (): typeof Iconv => require('iconv-lite') as typeof Iconv;
const chardet = (): typeof Chardet => require('chardet') as typeof Chardet;
/* eslint-enable @typescript-eslint/no-require-imports */

const WESTERN = 'windows-1252';

/** Patterns of the first bytes. Without a byte-order mark, UTF-16 shows by the zeros beside ASCII. */
const MARKS: [RegExp, string][] = [
  [/^\xff\xfe\0\0/, 'utf-32le'],
  [/^\0\0\xfe\xff/, 'utf-32be'],
  [/^(\xff\xfe|[^\0]\0[^\0]\0)/, 'utf-16le'],
  [/^(\xfe\xff|\0[^\0]\0[^\0])/, 'utf-16be'],
];

/** In Latin-1 text: a UTF-8 character of several bytes, or else one byte that is part of none. */
const BEYOND_ASCII =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Windows writes supersets of the encodings that chardet names. */
const SUPERSETS: Partial<Record<string, string>> = { 'EUC-KR': 'cp949', 'ISO-8859-1': WESTERN };

interface Decoder {
  write(bytes: Buffer): string;
  end(): string | undefined;
}

/** The length without a last character that the next chunk must complete. */
function wholeLength(bytes: Buffer): number {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back];
    if (byte < 0x80) break;
    if (byte >= 0xc0)
      return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

function isMostlyUtf8(latin: string): boolean {
  const found = latin.match(BEYOND_ASCII) ?? [];
  return 2 * found.filter(({ length }) => length > 1).length >= found.length;
}

function mendStrayBytes(latin: string): Buffer {
  const mend = (found: string): string =>
    found.length > 1
      ? found
      : Buffer.from(iconv().decode(Buffer.from(found, 'latin1'), WESTERN)).toString('latin1');
  return Buffer.from(latin.replace(BEYOND_ASCII, mend), 'latin1');
}

/** Western text has an accent here and there, where other scripts have whole words beyond ASCII. */
function guessCodePage(latin: string): string {
  const words = (latin.match(/[@-~\x80-\xff]+/g) ?? []).filter(
    (word) => word.length > 2 && /[\x80-\xff]/.test(word),
  );
  const letters = words.join('');
  // Japanese kana start with bytes that Western text has hardly any use for.
  const hasKana = /[\x82\x83]/.test(letters);
  if (!hasKana && letters.replace(/[@-~]/g, '').length <= 0.55 * letters.length) return WESTERN;
  // The last word may be cut by the end of the chunk.
  const sample = Buffer.from(words.slice(0, Math.max(1, words.length - 1)).join(' '), 'latin1');
  const names = chardet()
    .analyse(sample)
    .map(({ name }) => SUPERSETS[name] ?? name);
  const fits = (name: string): boolean =>
    !/^(UTF|ASCII)/.test(name) &&
    iconv().encodingExists(name) &&
    !iconv().decode(sample, name).includes('\ufffd');
  return [...(hasKana ? ['Shift_JIS'] : []), ...names].find(fits) ?? WESTERN;
}

/** Passes UTF-8 through, until bytes turn up that are something else. */
class Transcoder {
  #decoder: Decoder | undefined;
  #held: Buffer = Buffer.alloc(0);
  #sawUtf8 = false;
  #warned = false;

  constructor(
    private readonly reading: Reading,
    encoding: string | undefined,
  ) {
    if (encoding === undefined) return;
    if (!iconv().encodingExists(encoding))
      throw invalid('encoding', 'a name such as "windows-1252"', encoding);
    this.#decoder = iconv().getDecoder(encoding);
  }

  write(chunk: Buffer): Buffer {
    if (this.#decoder) return Buffer.from(this.#decoder.write(chunk));
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    const length = wholeLength(bytes);
    this.#held = bytes.subarray(length);
    return this.#convert(bytes.subarray(0, length));
  }

  end(): Buffer {
    return this.#decoder ? Buffer.from(this.#decoder.end() ?? '') : this.#convert(this.#held, true);
  }

  #convert(bytes: Buffer, isLast = false): Buffer {
    if (isAscii(bytes)) return bytes;
    if (isUtf8(bytes)) {
      this.#sawUtf8 = true;
      return bytes;
    }
    const latin = bytes.toString('latin1');
    if (this.#sawUtf8 || isMostlyUtf8(latin)) {
      this.#warn(`has bytes that are not UTF-8, which are read as ${WESTERN}`);
      return mendStrayBytes(latin);
    }
    const encoding = guessCodePage(latin);
    this.#warn(`is not UTF-8, and is read as ${encoding}`);
    this.#decoder = iconv().getDecoder(encoding);
    return this.write(isLast ? bytes : Buffer.concat([bytes, this.#held]));
  }

  #warn(found: string): void {
    const { table } = this.reading;
    if (!this.#warned) table.warn(`${table.name} ${found}. If its letters look wrong, pass --encoding.`);
    this.#warned = true;
  }
}

/** The text as UTF-8, without a byte-order mark, and with an end to its last line. */
export async function* toUtf8(bytes: ByteStream, reading: Reading): AsyncGenerator<Buffer> {
  const signature = (await signatureOf(bytes)).toString('latin1', 0, 4);
  const hasUtf8Mark = signature.startsWith('\xef\xbb\xbf');
  // What the file says of itself wins, so that one option can serve two files.
  const marked = MARKS.find(([pattern]) => pattern.test(signature))?.[1];
  const transcoder = new Transcoder(reading, hasUtf8Mark ? undefined : (marked ?? reading.options.encoding));
  let skipped = hasUtf8Mark ? 3 : 0;
  let last = LF;
  for await (const chunk of bytes) {
    const text = transcoder.write(chunk.subarray(skipped));
    [skipped, last] = [0, text.at(-1) ?? last];
    yield text;
  }
  const rest = transcoder.end();
  yield rest.length > 0 || (last !== LF && last !== CR) ? Buffer.concat([rest, Buffer.of(LF)]) : rest;
}
