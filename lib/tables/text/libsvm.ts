// LIBSVM text: a label, then index:value pairs for the values that are not zero.
import { checkWidth } from '../../core/cells/limits.js';
import { isMissingNumber } from '../../core/cells/missing.js';
import { plainNumber } from '../../core/cells/numbers.js';
import type { RawColumn } from '../../core/cells/raw-column.js';
import { quote } from '../../core/words.js';
import { checkMemory, parseError, type Pieces, type Reading } from '../reading.js';
import { wholeLines } from './lines.js';

const PAIR = /^(\d+|qid):([^:]+)$/;

function wordsOf(line: string): string[] {
  return line.split('#', 1)[0].split(/\s+/).filter(Boolean);
}

/** Whole lines only: `start` may end within one. */
export function looksLikeLibsvm(start: string): boolean {
  const lines = start
    .replace(/[^\s]{1,64}$/, '')
    .split(/[\r\n]+/, 100)
    .map(wordsOf)
    .filter(({ length }) => length > 0);
  const pairs = lines.flatMap((words) => words.slice(1));
  const isLabel = (word: string): boolean =>
    word.split(',').every((label) => !Number.isNaN(plainNumber(label, '.')));
  // A number beside a time of day has the same shape.
  const areTimes = lines.every((words) => words.length === 2 && /^[012]?\d:[0-5]\d$/.test(words[1]));
  return (
    pairs.length > 0 &&
    !areTimes &&
    pairs.every((pair) => PAIR.test(pair)) &&
    lines.every(([label]) => isLabel(label))
  );
}

/** The columns are "label", then "1", "2" and so on up to the largest index in the file or in `types`. */
export async function* readLibsvm(text: AsyncIterable<Buffer>, start: string, reading: Reading): Pieces {
  const { table, options } = reading;
  table.unnamed = true;
  const label = table.addColumn('label');
  const features: (RawColumn | undefined)[] = [];
  const addFeature = (index: number): RawColumn =>
    Object.assign(table.addColumn(String(index)), { absent: 0 });
  const featureAt = (index: number): RawColumn => {
    checkWidth(table.name, index);
    for (let next = Math.max(1, features.length); next < index; next++) features[next] = addFeature(next);
    return (features[index] ??= addFeature(index));
  };
  if (/\s0:/.test(start)) featureAt(0);
  for (const name of Object.keys(options.types ?? {})) if (/^\d+$/.test(name)) featureAt(Number(name));

  const addPair = (pair: string, line: number): void => {
    const [, index, written] = PAIR.exec(pair) ?? ['', '', 'none at all'];
    if (index === 'qid') return;
    const value = plainNumber(written, '.');
    const isRead = !Number.isNaN(value) || isMissingNumber(written);
    const column = isRead ? featureAt(Number(index)) : undefined;
    if (!column || column.length > table.rows) {
      throw parseError(
        `${table.place(line)} has ${quote(pair)}, where LIBSVM needs a new index and a number, as in 3:0.5.`,
      );
    }
    column.padTo(table.rows);
    column.addNumber(value);
  };

  let line = 0;
  for await (const block of wholeLines(text, table.name)) {
    for (const row of block
      .toString()
      .split(/\r\n?|\n/)
      .slice(0, -1)) {
      const words = wordsOf(row);
      if (++line <= (options.skip ?? 0) || words.length === 0) continue;
      checkMemory(reading);
      label.addText(words[0]);
      for (let i = 1; i < words.length; i++) addPair(words[i], line);
      table.endRows(line);
      table.givenCells += words.length;
      table.checkDensity();
    }
    yield;
  }
}
