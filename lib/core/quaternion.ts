// Complex numbers as (re, im), and quaternions as (r, i, j, k).

/** a b, in that order. */
export function product(a: ArrayLike<number>, b: ArrayLike<number>): number[] {
  if (a.length === 2) return [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
  return [
    a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
    a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
    a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
    a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
  ];
}

export function conjugate(a: ArrayLike<number>): number[] {
  return Array.from(a, (part, p) => (p === 0 ? part : -part));
}

export function exponential(a: ArrayLike<number>): number[] {
  const [real, ...imaginary] = Array.from(a);
  const turn = Math.hypot(...imaginary);
  const sinc = turn === 0 ? 1 : Math.sin(turn) / turn;
  return [Math.cos(turn), ...imaginary.map((part) => part * sinc)].map((part) => part * Math.exp(real));
}
