// Plain numbers straight from bytes, rounded exactly as Number() rounds them.

const [PLUS, MINUS, ZERO, LOWER_E] = [43, 45, 48, 101];

/** The powers of ten that a double holds exactly. */
const EXACT_POWERS = Float64Array.from({ length: 23 }, (_, k) => Number(`1e${k}`));
const WIDEST_EXPONENT = 64;
/** Splits a double into halves whose products are exact (Dekker 1971). */
const SPLITTER = 2 ** 27 + 1;
/** A generous bound on the relative error of `scaled` before its last rounding. */
const SLACK = 2 ** -96;

/** Each power of ten from -WIDEST_EXPONENT up, as a double and what that leaves out. */
const POWERS = new Float64Array(2 * (2 * WIDEST_EXPONENT + 1));
for (let exponent = -WIDEST_EXPONENT; exponent <= WIDEST_EXPONENT; exponent++) {
  const [power, scale] = [10n ** BigInt(Math.abs(exponent)), 2n ** 400n];
  const fixedPoint = exponent < 0 ? scale / power : scale * power;
  const head = Number(fixedPoint);
  POWERS.set(
    [head / 2 ** 400, Number(fixedPoint - BigInt(head)) / 2 ** 400],
    2 * (exponent + WIDEST_EXPONENT),
  );
}

/** What rounding took from `product`, which is a * b. */
function productError(a: number, b: number, product: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - product + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/** (high * 10^lowDigits + low) * 10^exponent in twice the precision; NaN if too near a tie to round. */
function scaled(high: number, low: number, lowDigits: number, exponent: number): number {
  if (lowDigits > 15 || exponent < -WIDEST_EXPONENT || exponent > WIDEST_EXPONENT) return NaN;
  const shifted = high * EXACT_POWERS[lowDigits];
  const digits = shifted + low;
  const digitsError = productError(high, EXACT_POWERS[lowDigits], shifted) + (low - (digits - shifted));
  const at = 2 * (exponent + WIDEST_EXPONENT);
  const value = digits * POWERS[at];
  const error =
    productError(digits, POWERS[at], value) + (digits * POWERS[at + 1] + digitsError * POWERS[at]);
  const above = value + (error + value * SLACK);
  return above === value + (error - value * SLACK) ? above : NaN;
}

/**
 * Reads the number at `start` into `target[slot]`, and returns where it ends, or -1 if there is none.
 * Some byte that is no part of a number must follow.
 */
export function scanNumber(
  bytes: Buffer,
  start: number,
  mark: number,
  target: Float64Array,
  slot: number,
): number {
  const sign = bytes[start];
  const first = sign === MINUS || sign === PLUS ? start + 1 : start;
  let at = first;
  // The first nine significant digits stay in an integer register.
  let high = 0;
  let low = 0;
  let lowDigits = 0;
  let markAt = -1;
  for (; ; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >>> 0 > 9) {
      if (digit !== mark - ZERO || markAt >= 0) break;
      markAt = at;
    } else if (high < 1e8) high = (high * 10 + digit) | 0;
    else {
      low = low * 10 + digit;
      lowDigits++;
    }
  }
  // A mark with no digit after it is left to the general reader.
  if (at === first || markAt === at - 1) return -1;
  let exponent = markAt < 0 ? 0 : markAt + 1 - at;
  if ((bytes[at] | 32) === LOWER_E) {
    const exponentSign = bytes[++at];
    if (exponentSign === MINUS || exponentSign === PLUS) at++;
    const from = at;
    let written = 0;
    for (; (bytes[at] - ZERO) >>> 0 <= 9; at++) written = written * 10 + (bytes[at] - ZERO);
    if (at === from) return -1;
    exponent += exponentSign === MINUS ? -written : written;
  }
  let value: number;
  // Up to 15 digits are exact, so one operation rounds once (Clinger 1990).
  if (lowDigits <= 6 && exponent <= 0 && exponent >= -22) {
    value = (high * EXACT_POWERS[lowDigits] + low) / EXACT_POWERS[-exponent | 0];
  } else {
    value = scaled(high, low, lowDigits, exponent);
    if (Number.isNaN(value)) value = Number(bytes.toString('latin1', first, at).replace(',', '.'));
  }
  target[slot] = sign === MINUS ? -value : value;
  return at;
}
