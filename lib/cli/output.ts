// Results go to stdout, and warnings to stderr.
import { typedArrayName } from '../core/matrix.js';

export const EXIT = { done: 0, failedCheck: 1, error: 2, interrupted: 130 } as const;

/** Shows control characters as escapes, so that text from a file cannot steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

export function printLines(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function printWarning(message: string): void {
  process.stderr.write(`warning: ${printable(message)}\n`);
}

/** Typed arrays come out as plain ones. */
export function printJson(result: object): void {
  const plain = (_: string, value: unknown): unknown =>
    typedArrayName(value) ? Array.from(value as ArrayLike<number>) : value;
  printLines(JSON.stringify(result, plain, 2).split('\n'));
}

/** A number to a few significant digits, with no trailing zeros. */
export function rounded(value: number, digits = 3): string {
  const short = Number(value.toPrecision(digits));
  return short !== 0 && Math.abs(short) < 1e-4 ? short.toExponential() : String(short);
}

export function percent(share: number): string {
  return `${rounded(100 * share)}%`;
}

/** Rows of cells as lines, with each column as wide as its widest cell. */
export function aligned(rows: readonly (readonly string[])[], indent = ''): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, j) => (widths[j] = Math.max(widths.at(j) ?? 0, cell.length)));
  return rows.map((row) => (indent + row.map((cell, j) => cell.padEnd(widths[j])).join('  ')).trimEnd());
}
