// Numbers as people write them: 1E3, -.5, 1.234,5, ($1,200), +13%, 12 kg.

export const DECIMAL_MARKS = ['.', ','] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** A number under each decimal mark. It is NaN under a mark that does not fit, but never under both. */
export interface WrittenNumber {
  readonly point: number;
  readonly comma: number;
  /** A currency, a percent sign or a unit of measure; or else empty. */
  readonly unit: string;
}

const PLAIN = {
  '.': /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i,
  ',': /^[+-]?(\d+(,\d+)?|,\d+)(e[+-]?\d+)?$/i,
};
const GROUPED = {
  '.': /^([1-9]\d{0,2}([, '])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?$/,
  ',': /^[1-9]\d{0,2}([. '])\d{3}(\1\d{3})*(,\d+)?$/,
};
const INFINITY = /^([+-]?)(inf|infinity|∞)$/i;

const CURRENCY = String.raw`(?:US|[ACR])?\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł`;
const MEASURE =
  '[kmµ]?g|lbs?|oz|[kcmµn]?m|mi|ft|in|[mµn]?s|sec|min|h|m?[lL]|°[CF]?|[kMG]?(?:Hz|B|Wh?)|m?V|[hk]?Pa|km/h|m/s|mph';
const DRESSED = new RegExp(
  String.raw`^([+-]?) ?(${CURRENCY})? ?([+-]?)([.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][+-]?\d+|[dD][+-]\d+)?)` +
    String.raw` ?(${CURRENCY}|%|${MEASURE})?(-?)$`,
  'u',
);
const IS_MEASURE = new RegExp(`^(${MEASURE})$`);

/** Longer text is a number only if it is plain, which keeps the patterns from backtracking far. */
const LONGEST_DRESSED = 64;

/** The value of digits with at most a sign, a decimal mark and an exponent; or else NaN. */
export function plainNumber(text: string, mark: DecimalMark): number {
  if (!PLAIN[mark].test(text)) return NaN;
  return Number(mark === '.' ? text : text.replace(',', '.'));
}

function valueOf(digits: string, mark: DecimalMark): number {
  const ungrouped = GROUPED[mark].test(digits)
    ? digits.replace(mark === '.' ? /[, ']/g : /[. ']/g, '')
    : digits;
  // Fortran writes the exponent of a double with a D.
  return plainNumber(ungrouped.replace(/d/i, 'e'), mark);
}

/** Replaces typographic signs and spaces, and full-width digits. */
function plainCharacters(text: string): string {
  if (!/[^ -~]/.test(text)) return text;
  return text
    .replace(/[\uff01-\uff5e]/g, (character) => character.normalize('NFKC'))
    .replace(/[\u2212\u2013]/g, '-')
    .replace(/\p{Zs}/gu, ' ')
    .replaceAll('’', "'");
}

/** Reads trimmed text. A percentage keeps its face value: 13% is 13. */
export function parseNumber(written: string): WrittenNumber | undefined {
  if (written.length > LONGEST_DRESSED) {
    const [point, comma] = DECIMAL_MARKS.map((mark) => plainNumber(written, mark));
    return Number.isNaN(point) && Number.isNaN(comma) ? undefined : { point, comma, unit: '' };
  }
  const text = plainCharacters(written);
  const isBracketed = text.startsWith('(') && text.endsWith(')');
  const match = DRESSED.exec(isBracketed ? text.slice(1, -1) : text) as (string | undefined)[] | null;
  if (!match) {
    if (!INFINITY.test(text)) return undefined;
    const value = text.startsWith('-') ? -Infinity : Infinity;
    return { point: value, comma: value, unit: '' };
  }
  const [, outer = '', prefix = '', inner = '', digits = '', suffix = '', trailing = ''] = match;
  const signs = outer + inner + trailing + (isBracketed ? '-' : '');
  const [point, comma] = [valueOf(digits, '.'), valueOf(digits, ',')];
  if (signs.length > 1 || (prefix && suffix) || (Number.isNaN(point) && Number.isNaN(comma)))
    return undefined;
  const sign = signs === '-' ? -1 : 1;
  return { point: sign * point, comma: sign * comma, unit: prefix || suffix };
}

/** Whether a unit is one such as kg, which unlike a currency sign is not left off some cells. */
export function isMeasure(unit: string): boolean {
  return IS_MEASURE.test(unit);
}

/** The decimal mark that some of these cells need and none rules out. */
export function markShownBy(cells: Iterable<string>): DecimalMark | 'both' | undefined {
  let [point, comma] = [false, false];
  for (const cell of cells) {
    const number = /[.,]/.test(cell) ? parseNumber(cell) : undefined;
    if (!number) continue;
    point ||= Number.isNaN(number.comma);
    comma ||= Number.isNaN(number.point);
  }
  if (point) return comma ? 'both' : '.';
  return comma ? ',' : undefined;
}
