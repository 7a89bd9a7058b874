// The spellings of a missing value.

/** Among labels the letter case counts: "Na" is sodium, and "none" is an answer. */
const AMONG_LABELS = /^(|NA|N\/A|n\/a|#N\/A|<NA>|NaN|nan|NaT|null|NULL|None|\\N|[?.-]|\*+)$/;
const SPREADSHEET_ERROR = /^#(DIV\/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|N\/A|#+)$/;
const AMONG_NUMBERS =
  /^(|n[./]?a\.?|#n\/?a|<na>|[+-]?nan|nat|null|nil|none|missing|undefined|\\n|[?.*–—-]+)$/i;

/** Whether trimmed text stands for no value in a column of numbers or dates. */
export function isMissingNumber(text: string): boolean {
  return AMONG_NUMBERS.test(text) || SPREADSHEET_ERROR.test(text);
}

/** Whether trimmed text stands for no value in a column of labels. */
export function isMissingLabel(text: string): boolean {
  return AMONG_LABELS.test(text);
}
