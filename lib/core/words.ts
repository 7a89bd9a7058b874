// Pieces of the sentences in errors and warnings.

const LONGEST_QUOTE = 60;
const LONGEST_LIST = 12;

/** A user's text in quotes, cut short if it is long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}...` : text);
}

/** Any value, briefly. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (Array.isArray(value)) return `an array of length ${value.length}`;
  if (typeof value !== 'object' || value === null) return String(value);
  const tag = Object.prototype.toString.call(value).slice('[object '.length, -1);
  return `${/^[AEIO]/.test(tag) ? 'an' : 'a'} ${tag === 'Object' ? 'object' : tag}`;
}

/** "1 row", "1,461 rows" */
export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** "a, b and c", cut short if there are many. */
export function listed(items: readonly string[], conjunction: 'and' | 'or' = 'and'): string {
  const shown =
    items.length > LONGEST_LIST
      ? [...items.slice(0, LONGEST_LIST - 1), `${items.length - LONGEST_LIST + 1} more`]
      : items;
  return shown.length < 2
    ? shown.join('')
    : `${shown.slice(0, -1).join(', ')} ${conjunction} ${shown.at(-1)}`;
}

/** "1.5 GB" */
export function byteSize(bytes: number): string {
  const units = ['bytes', 'kB', 'MB', 'GB', 'TB', 'PB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

/** The fewest insertions, deletions and replacements that turn one sequence into the other. */
export function editDistance(a: ArrayLike<unknown>, b: ArrayLike<unknown>): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(above[j] + (a[i] === b[j] ? 0 : 1), above[j + 1] + 1, row[j] + 1));
    }
    above = row;
  }
  return above[b.length];
}

/** The sentence that follows an unknown name: the likely one, or else all of them. */
export function suggestion(name: string, known: readonly string[]): string {
  const fold = (text: string): string => text.slice(0, LONGEST_QUOTE).toLowerCase();
  const distances = known.map((candidate) => editDistance(fold(name), fold(candidate)));
  const least = distances.reduce((a, b) => Math.min(a, b), Infinity);
  if (least <= Math.min(3, name.length / 2)) return `Did you mean ${quote(known[distances.indexOf(least)])}?`;
  return known.length > 0 ? `Choose from ${listed(known.map(quote))}.` : 'There are none.';
}
