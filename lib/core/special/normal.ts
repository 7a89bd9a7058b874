// The normal law, to full relative accuracy in both tails.

export const LOG_ROOT_TWO_PI = 0.9189385332046728;

/** Below this, the error function's series is used. */
const SMALL = 0.5;
const STEP = 0.5;
const NODE_WEIGHTS = Float64Array.from({ length: 14 }, (_, k) => Math.exp(-((k * STEP) ** 2)));

function erfSeries(x: number): number {
  let sum = 0;
  for (let k = 13; k >= 0; k--) sum = 1 / (2 * k + 1) - (sum * x * x) / (k + 1);
  return (2 / Math.sqrt(Math.PI)) * x * sum;
}

/** exp(x^2) erfc(x) for x >= SMALL, by the trapezoid rule with its pole's term (Hunter and Regan 1972). */
function scaledErfc(x: number): number {
  let sum = 0;
  for (let k = NODE_WEIGHTS.length - 1; k > 0; k--) sum += NODE_WEIGHTS[k] / ((k * STEP) ** 2 / x + x);
  const pole = x < Math.PI / STEP ? (2 * Math.exp(x * x)) / Math.expm1((2 * Math.PI * x) / STEP) : 0;
  return (STEP / Math.PI) * (1 / x + 2 * sum) - pole;
}

/** exp(-scale x^2). The square is split, since its rounding error would be magnified. */
function gaussian(x: number, scale: number): number {
  if (x > 40) return 0;
  const head = Math.fround(x);
  return Math.exp(-scale * head * head) * Math.exp(-scale * (x - head) * (x + head));
}

/** The error function. */
export function erf(x: number): number {
  return Math.abs(x) < SMALL ? erfSeries(x) : Math.sign(x) * (1 - erfc(Math.abs(x)));
}

/** 1 - erf(x), without the loss of digits. */
export function erfc(x: number): number {
  if (Math.abs(x) < SMALL) return 1 - erfSeries(x);
  return x < 0 ? 2 - erfc(-x) : scaledErfc(x) * gaussian(x, 1);
}

/** The chance that a standard normal is at most z. The upper tail is `normalCdf(-z)`. */
export function normalCdf(z: number): number {
  const x = -z * Math.SQRT1_2;
  return x >= SMALL ? 0.5 * scaledErfc(x) * gaussian(-z, 0.5) : 0.5 * erfc(x);
}

/** The logarithm of `normalCdf`, which stays finite where that underflows. */
export function normalLogCdf(z: number): number {
  if (z > -1) return Math.log1p(-normalCdf(-z));
  return Math.log(0.5 * scaledErfc(-z * Math.SQRT1_2)) - 0.5 * z * z;
}

// Algorithm AS 241 (Wichura 1988): a numerator and a denominator for each range, lowest power first.
const CENTER = [
  3.3871328727963665, 133.14166789178438, 1971.5909503065513, 13731.69376550946, 45921.95393154987,
  67265.7709270087, 33430.57558358813, 2509.0809287301227, 1, 42.31333070160091, 687.1870074920579,
  5394.196021424751, 21213.794301586597, 39307.89580009271, 28729.085735721943, 5226.495278852854,
];
const NEAR_TAIL = [
  1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045, 1.2704582524523684,
  0.2417807251774506, 0.022723844989269184, 0.0007745450142783414, 1, 2.053191626637759, 1.6763848301838038,
  0.6897673349851, 0.14810397642748008, 0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-9,
];
const FAR_TAIL = [
  6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487, 0.026532189526576124,
  0.0012426609473880784, 0.000027115555687434876, 2.0103343992922881e-7, 1, 0.599832206555888,
  0.1369298809227358, 0.014875361290850615, 0.0007868691311456133, 0.000018463183175100548,
  1.421511758316446e-7, 2.0442631033899397e-15,
];

function rational(coefficients: readonly number[], r: number): number {
  let above = 0;
  let below = 0;
  for (let k = 7; k >= 0; k--) {
    above = above * r + coefficients[k];
    below = below * r + coefficients[8 + k];
  }
  return above / below;
}

/** The inverse of `normalCdf`. It is infinite at 0 and 1, and NaN outside them. */
export function normalQuantile(p: number): number {
  const q = p - 0.5;
  if (Math.abs(q) <= 0.425) return q * rational(CENTER, 0.180625 - q * q);
  const r = Math.sqrt(-Math.log(Math.min(p, 1 - p)));
  if (r === Infinity) return q * r;
  return Math.sign(q) * (r <= 5 ? rational(NEAR_TAIL, r - 1.6) : rational(FAR_TAIL, r - 5));
}
