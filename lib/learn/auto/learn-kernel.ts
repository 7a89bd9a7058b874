// Learns the kernel by Adam on small batches, at a cost that does not grow with the number of rows.
import { addScaled, dot, drawDistinct, takeRows } from '../../core/dense.js';
import type { Matrix64 } from '../../core/matrix.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import { Adam } from '../../optimize/adam.js';
import { LearnedKernel, type Parameters } from './learned-kernel.js';

export const STEPS = 60;
const RATE = 0.15;
const LEAST_ROWS_TO_LEARN = 20;
/** With fewer rows, warps and mixed columns overfit, so only the scales are learned. */
export const LEAST_ROWS_FOR_SHAPE = 700;
/** With more columns, a full metric has more entries than the batches have values to tell them by. */
const MOST_COLUMNS_TO_MIX = 300;

/** `y` is centered, and the rows are in random order. */
export async function learnKernel(
  points: Matrix64,
  y: Matrix64,
  batchSize: number,
  run: Run,
): Promise<LearnedKernel> {
  const { rows, columns } = points;
  const learnsShape = rows >= LEAST_ROWS_FOR_SHAPE;
  const learned = await LearnedKernel.start(points, learnsShape && columns <= MOST_COLUMNS_TO_MIX, run);
  const largest = y.data.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  if (rows < LEAST_ROWS_TO_LEARN || largest === 0) return learned;

  const { parameters } = learned;
  // Each group's share of the rate, and how hard it is pulled toward its start.
  const groups = Object.entries({
    t: { rate: learnsShape ? 0.3 : 0, pull: 2 },
    s: { rate: 1, pull: learnsShape ? 0 : 10 },
    A: { rate: 0.5 / Math.sqrt(columns), pull: 10 * columns },
    g: { rate: 1, pull: 0 },
    m: { rate: 1, pull: 0 },
  }).map(([key, group]) => {
    const values = parameters[key as keyof Parameters];
    return {
      ...group,
      key: key as keyof Parameters,
      values,
      start: values.slice(),
      adam: new Adam(values.length, { meanDecay: 0.8, squareDecay: 0.95 }),
    };
  });
  for (let step = 0; step < STEPS; step++) {
    const batch = drawDistinct(new Philox(run.stream('shuffle', step)), rows, batchSize);
    const targets = takeRows(y, batch);
    // The gradient does not depend on the unit of y.
    const unitless = { ...targets, data: targets.data.map((value) => value / largest) };
    const { loss, gradient } = await learned.evaluate(
      takeRows(points, batch),
      unitless,
      (2000 / rows) ** 2,
      run.part(0, 0),
    );
    await run.breathe((step + 1) / STEPS);
    if (!Number.isFinite(groups.reduce((total, { key }) => total + dot(gradient[key], gradient[key]), loss)))
      continue;
    for (const { key, values, start, adam, rate, pull } of groups) {
      addScaled(gradient[key], pull / rows, values);
      addScaled(gradient[key], -pull / rows, start);
      adam.step(values, gradient[key], RATE * rate * Math.min(1, (2 * (STEPS - step)) / STEPS));
    }
  }
  return learned;
}
