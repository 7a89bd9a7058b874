import type { DateOrder } from './dates.js';
import type { DecimalMark } from './numbers.js';
import type { RawColumn } from './raw-column.js';

/** How to read the cells of one source. */
export interface CellRules {
  /** More spellings of a missing value. */
  na: ReadonlySet<string>;
  /** The decimal mark that the user gave. */
  decimal?: DecimalMark;
  /** The one that other columns show. */
  shownMark?: DecimalMark;
  /** Failing those, the mark to assume, with a warning, by the separator in a number such as 1,234. */
  guesses?: Partial<Record<DecimalMark, DecimalMark>>;
  dateOrder?: DateOrder;
}

/** One column on its way to a type. */
export interface Typing {
  readonly raw: RawColumn;
  readonly rules: CellRules;
  /** A cell's place, for a message. */
  readonly place: (row: number) => string;
  /** Warns once for each topic. */
  readonly warn: (topic: string, message: string) => void;
}

/** The cells of a column that are searched for its decimal mark. */
export const MARKED_CELLS = 200;

/** Lets the marks that some columns show speak for the others. Only delimited text has a delimiter. */
export function shareMarks(
  rules: CellRules,
  marks: readonly (DecimalMark | 'both' | undefined)[],
  delimiter = ',',
): void {
  const shown = new Set(marks.filter(Boolean));
  const common = shown.size === 1 ? marks.find((mark) => mark === '.' || mark === ',') : undefined;
  // Between commas, a quoted 1,2 may as well be a list.
  if (delimiter === ',') rules.guesses = common === ',' ? { '.': ',', ',': ',' } : { ',': '.' };
  else rules.guesses = delimiter === ';' || shown.size > 1 ? { '.': '.' } : {};
  rules.shownMark = delimiter === ',' && common === ',' ? undefined : common;
}
