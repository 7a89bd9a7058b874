// Cuts a stream of JSON into its top-level values, or into the items of its top-level array.
import { limitError, LIMITS, nestingError } from '../../core/cells/limits.js';
import { messageOf, OrthantError } from '../../core/errors.js';
import { byteSize } from '../../core/words.js';
import { checkHeap, parseError } from '../reading.js';
import { CR, LF } from './lines.js';
import { BACKSLASH, QUOTE, SPACE } from './splitter.js';

const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT, COMMA, HASH, SLASH, BACKTICK] =
  Buffer.from('[]{},#/`');
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];

/** A string, or else what is not JSON but is written as it: Python's NaN, a trailing comma, a comment. */
const LOOSE = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|Infinity|,(?=\s*[\]}])|\/\/.*/g;
const STRICT: Partial<Record<string, string>> = { NaN: 'null', Infinity: '1e999' };
/** Parsed JSON can take this many times the bytes of its text. */
const HEAP_PER_BYTE = 8;

export class JsonValues {
  #line = 1;
  #previous = 0;
  #depth = 0;
  #inString = false;
  #isEscaped = false;
  #inComment = false;
  /** Whether the array whose items are wanted is open. */
  #inList = false;
  /** The line on which the open value starts, or 0. */
  #valueLine = 0;
  #parts: Buffer[] = [];
  #partBytes = 0;
  /** Set once a value has needed mending, since a failed parse is slow. */
  #isLoose = false;

  constructor(
    private readonly name: string,
    private readonly wantsItems: boolean,
    private readonly emit: (value: unknown, line: number) => void,
  ) {}

  write(chunk: Buffer): void {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte === CR || (byte === LF && this.#previous !== CR)) this.#line++;
      this.#previous = byte;
      if (this.#inComment) this.#inComment = byte !== LF && byte !== CR;
      else if (this.#valueLine === 0) {
        if (this.#startsValue(byte)) start = at;
      } else if (
        this.#depth === 0 &&
        !this.#inString &&
        (byte <= SPACE || byte === COMMA || byte === CLOSE_ARRAY)
      ) {
        this.#finish(chunk.subarray(start, at));
        this.#startsValue(byte);
      } else if (this.#closesValue(byte)) this.#finish(chunk.subarray(start, at + 1));
    }
    if (this.#valueLine === 0) return;
    this.#parts.push(chunk.subarray(start));
    this.#partBytes += chunk.length - start;
    checkHeap(this.name, HEAP_PER_BYTE * this.#partBytes);
    if (this.#partBytes <= LIMITS.documentBytes) return;
    throw limitError(
      this.name,
      `a JSON value of over ${byteSize(LIMITS.documentBytes)}`,
      'write an array of records',
    );
  }

  end(): void {
    if (this.#depth > 0 || this.#inString || this.#inList) {
      const start = this.#valueLine > 0 ? `the value that starts on line ${this.#valueLine}` : 'its array';
      throw parseError(`${this.name} is not valid JSON: it ends within ${start}. It may be cut short.`);
    }
    if (this.#valueLine > 0) this.#finish(Buffer.alloc(0));
  }

  /** Takes a byte between values. */
  #startsValue(byte: number): boolean {
    if (byte <= SPACE || byte === COMMA || BYTE_ORDER_MARK.includes(byte)) return false;
    if (byte === HASH || byte === SLASH || byte === BACKTICK) this.#inComment = true;
    else if (this.wantsItems && byte === (this.#inList ? CLOSE_ARRAY : OPEN_ARRAY))
      this.#inList = !this.#inList;
    else {
      this.#valueLine = this.#line;
      this.#closesValue(byte);
    }
    return this.#valueLine > 0;
  }

  /** Takes a byte within a value. */
  #closesValue(byte: number): boolean {
    if (this.#inString) {
      this.#inString = this.#isEscaped || byte !== QUOTE;
      this.#isEscaped = !this.#isEscaped && byte === BACKSLASH;
    } else if (byte === QUOTE) this.#inString = true;
    else if (byte === SLASH) this.#inComment = true;
    else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) {
      if (++this.#depth > LIMITS.nesting) throw nestingError(`${this.name}, line ${this.#line},`);
    } else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) return this.#depth > 0 && --this.#depth === 0;
    return false;
  }

  #finish(last: Buffer): void {
    const text = (this.#parts.length > 0 ? Buffer.concat([...this.#parts.splice(0), last]) : last).toString();
    const line = this.#valueLine;
    this.#valueLine = this.#partBytes = 0;
    this.emit(this.#parse(text, line), line);
  }

  #parse(text: string, line: number): unknown {
    try {
      if (!this.#isLoose) return JSON.parse(text);
      return JSON.parse(
        text.replace(LOOSE, (found) => (found.startsWith('"') ? found : (STRICT[found] ?? ''))),
      );
    } catch (cause) {
      if (this.#isLoose) {
        const message = `${this.name} is not valid JSON in the value that starts on line ${line}: ${messageOf(cause)}.`;
        throw new OrthantError('ERR_PARSE', message, { cause });
      }
      this.#isLoose = true;
      return this.#parse(text, line);
    }
  }
}
