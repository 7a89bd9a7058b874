// The Hilbert curve through a grid of 2^bits cells a side, in the form of Skilling (2004). `bits` is at most 31.

/** One step of the map between a cell and the Gray code of its index. It is its own inverse. */
function reflectOrSwap(x: number[], i: number, bit: number): void {
  const lower = 2 ** bit - 1;
  const swapped = (x[0] ^ x[i]) & lower;
  if ((x[i] >>> bit) & 1) {
    x[0] ^= lower;
  } else {
    x[0] ^= swapped;
    x[i] ^= swapped;
  }
}

/** The binary digits of a cell's index along the curve, as text, so that any number of them sort. */
export function hilbertDigits(cell: ArrayLike<number>, bits: number): string {
  const x = Array.from(cell);
  for (let bit = bits - 1; bit > 0; bit--) for (let i = 0; i < x.length; i++) reflectOrSwap(x, i, bit);
  const digits = [];
  for (let bit = bits - 1, digit = 0; bit >= 0; bit--) {
    for (const value of x) digits.push((digit ^= (value >>> bit) & 1));
  }
  return digits.join('');
}

export function hilbertCell(index: bigint, dim: number, bits: number): number[] {
  const gray = (index ^ (index >> 1n)).toString(2).padStart(dim * bits, '0');
  const x = new Array<number>(dim).fill(0);
  for (let place = 0; place < gray.length; place++) x[place % dim] = 2 * x[place % dim] + Number(gray[place]);
  for (let bit = 1; bit < bits; bit++) for (let i = dim - 1; i >= 0; i--) reflectOrSwap(x, i, bit);
  return x;
}
