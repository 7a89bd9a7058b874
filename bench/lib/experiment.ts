/** A measured value and the band in which it passes. */
export interface Finding {
  name: string;
  value: number;
  low: number;
  high: number;
}

export interface Setting {
  /** The path of a file in the data folder. Throws if it is not there. */
  dataFile: (name: string) => string;
}

/** Each module in bench/papers exports one of these as `experiments`. */
export type Experiments = (setting: Setting) => AsyncIterable<Finding>;

export function near(name: string, value: number, expected: number, tolerance: number): Finding {
  return { name, value, low: expected - tolerance, high: expected + tolerance };
}

/** The share of trials 0, 1, 2, ... that succeed. */
export async function shareOf(
  trials: number,
  succeeds: (trial: number) => Promise<boolean>,
): Promise<number> {
  let successes = 0;
  for (let trial = 0; trial < trials; trial++) successes += Number(await succeeds(trial));
  return successes / trials;
}
