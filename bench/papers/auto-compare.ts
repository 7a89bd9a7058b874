// The automatic test and the drift monitor, which have no paper: their size, power and delays.
import { indices } from '#lib/core/dense';
import type { Philox } from '#lib/core/philox';
import { compare, readTable, type Table } from 'orthant';
import { fitDriftMonitor, type PairGenerator, type Source } from 'orthant/compare';
import { Random } from 'orthant/random';
import { matrixOf, normalMatrix, seeded } from '../lib/data.js';
import { near, type Experiments, type Finding } from '../lib/experiment.js';
import { normal, pairOf, rejectionRate, type Sampler } from './compare/trials.js';

const shifted = (by: number, columns = Infinity): Sampler =>
  normal((row) => {
    row.set(row.subarray(0, columns).map((value) => value + by));
  });
const stretched = (by: number): Sampler => normal((row) => (row[0] *= by));
const linked = (by: number): Sampler =>
  normal((row) => (row[1] = by * row[0] + Math.sqrt(1 - by ** 2) * row[1]));

/** All columns have correlation 0.7, and move up and down in turn. */
const correlated = (by: number): Sampler =>
  normal((row, random) => {
    const shared = Math.sqrt(0.7) * random.normal();
    row.forEach((value, k) => (row[k] = shared + Math.sqrt(0.3) * value + (k % 2 === 0 ? by : -by)));
  });

/** `cells` gives the values of one record. */
function records(
  cells: (random: Philox, isSecond: boolean) => unknown[],
  secondRows?: number,
): PairGenerator {
  return ({ rows, seed }) => {
    const random = seeded(seed);
    const sample = (length: number, isSecond: boolean): object[] =>
      Array.from({ length }, () =>
        Object.fromEntries(cells(random, isSecond).map((cell, k) => [`c${k}`, cell])),
      );
    return [sample(rows, false), sample(secondRows ?? rows, true)];
  };
}

const awkward = records((random) => {
  const gappy = random.uniform() < 0.2 ? null : random.normal();
  return [random.normal() / random.normal(), random.below(3), 4, gappy, 'pqrs'[random.below(4)]];
}, 90);

const categories = records((random, isSecond) => {
  const [even, uneven] = ['pqrst', 'ppppppppqqqqqrrrsstt'];
  const levels = [isSecond ? uneven : even, even, even, even, even].map(
    (from) => from[random.below(from.length)],
  );
  return [...levels, ...levels.map(() => random.normal())];
});

const gaps = records((random, isSecond) =>
  Array.from({ length: 10 }, (_, k) =>
    random.uniform() < (isSecond && k === 0 ? 0.25 : 0.05) ? null : random.normal(),
  ),
);

/** The change, its source, the rows and columns, and the power that the design reached. */
const CHANGES: [string, Source, number, number, number][] = [
  ['gvm', 'gvm', 15, 3, 0.93],
  ['gvs', 'gvs', 30, 3, 0.96],
  ['dvu', 'dvu', 15, 3, 0.89],
  ['skew', 'skew', 30, 3, 0.84],
  ['mm', 'mm', 50, 3, 0.82],
  ['1 of 10 axes + 0.55', pairOf(normal(), shifted(0.55, 1)), 100, 10, 0.74],
  ['1 of 100 axes + 0.65', pairOf(normal(), shifted(0.65, 1)), 100, 100, 0.69],
  ['all 20 axes + 0.15', pairOf(normal(), shifted(0.15)), 100, 20, 0.72],
  ['20 correlated axes', pairOf(correlated(0), correlated(0.091)), 100, 20, 0.73],
  ['one correlation to 0.6', pairOf(normal(), linked(0.6)), 100, 10, 0.8],
  ['one sd times 1.6', pairOf(normal(), stretched(1.6)), 100, 10, 0.79],
  ['one category', categories, 100, 10, 0.56],
  ['gaps in one column', gaps, 100, 10, 0.85],
];

function byLabel(higgs: Table): Table[] {
  const label = higgs.column('label');
  return [0, 1].map((value) =>
    higgs.selectRows(indices(higgs.rows).filter((row) => 'values' in label && label.values[row] === value)),
  );
}

async function* sizeAndPower(higgs: Table): AsyncIterable<Finding> {
  const [background, signal] = byLabel(higgs);
  const columns = higgs.names.filter((name) => name !== 'label');
  for (const [name, source, setting] of [
    ['normal', 'gvm', { rows: 50 }],
    ['HIGGS background', [background, signal], { rows: 100, columns }],
    ['awkward columns, 10 + 90', awkward, { rows: 10 }],
  ] as const) {
    const value = await rejectionRate(source, { ...setting, effect: 0, permutations: 999, trials: 1000 });
    yield { name: `size, ${name}`, value, low: 0.03, high: 0.075 };
  }
  for (const [name, source, rows, dimensions, expected] of CHANGES) {
    const trials = dimensions === 100 ? 200 : 300;
    yield near(
      `power, ${name}`,
      await rejectionRate(source, { rows, dimensions, trials, permutations: 999 }),
      expected,
      0.1,
    );
  }
  const value = await rejectionRate([background, signal], {
    rows: 200,
    columns,
    trials: 300,
    permutations: 999,
  });
  yield near('power, HIGGS by label', value, 0.97, 0.1);
}

async function* dependence(): AsyncIterable<Finding> {
  const trials = 400;
  for (const [correlation, high] of [
    [0.1, 0.08],
    [0.5, 0.08],
    [0.9, 0.14],
    [0, 0.08],
  ]) {
    let [alarms, warned] = [0, 0];
    for (let seed = 0; seed < trials; seed++) {
      const [a, b] = [0, 1].map((side) => {
        const series = normalMatrix(1000, 6, 2 * seed + side);
        const { data } = series;
        for (let i = 6; i < data.length; i++)
          data[i] = correlation * data[i - 6] + Math.sqrt(1 - correlation ** 2) * data[i];
        return series;
      });
      const { differ, rowOrder } = await compare(a, b, { permutations: 199, seed });
      alarms += Number(differ);
      warned += Number(rowOrder.kind === 'autocorrelated');
    }
    yield { name: `false alarms, autocorrelation ${correlation}`, value: alarms / trials, low: 0, high };
    if (correlation === 0)
      yield { name: 'warnings on independent rows', value: warned / trials, low: 0, high: 0.04 };
  }
}

const REFERENCES = 20;

/** The median delay in rows that the design reached. */
const DRIFTS: [string, Sampler, number][] = [
  ['one axis + 1', shifted(1, 1), 23],
  ['one axis + 0.5', shifted(0.5, 1), 68],
  ['all axes + 0.3', shifted(0.3), 27],
  ['one sd doubled', stretched(2), 15],
  ['one correlation to 0.8', linked(0.8), 41],
];

async function* runLengths(protein: Table): AsyncIterable<Finding> {
  const draws = (seed: number, rows: number): Table => {
    const random = new Random(seed);
    return protein.selectRows(indices(rows).map(() => random.integer(protein.rows)));
  };
  const normals = (seed: number, rows: number): ReturnType<typeof matrixOf> => ({
    data: new Random(seed).normals(10 * rows),
    rows,
    columns: 10,
  });
  for (const [name, runLength, draw] of [
    ['normal', 200, normals],
    ['normal', 1000, normals],
    ['normal', 10_000, normals],
    ['protein', 1000, draws],
  ] as const) {
    let total = 0;
    for (let seed = 0; seed < REFERENCES; seed++) {
      const monitor = await fitDriftMonitor(draw(seed, 1000), { runLength, seed });
      // An alarm starts the monitor afresh, so one long stream holds many runs.
      const rows = Math.min(100 * runLength, 300_000);
      total += rows / (await monitor.updateMany(draw(1000 + seed, rows))).alarms.length;
    }
    yield {
      name: `run length over ${runLength}, ${name}`,
      value: total / REFERENCES / runLength,
      low: 0.75,
      high: 1.35,
    };
  }
}

async function* delays(): AsyncIterable<Finding> {
  const found = DRIFTS.map((): number[] => []);
  for (let seed = 0; seed < REFERENCES; seed++) {
    const monitor = await fitDriftMonitor(normalMatrix(1000, 10, seed), { runLength: 1000, seed });
    const random = seeded(1000 + seed);
    for (let stream = 0; stream < 30 * DRIFTS.length; stream++) {
      const k = stream % DRIFTS.length;
      monitor.reset();
      if ((await monitor.updateMany(normal()(random, 200, 10))).alarms.length > 0) continue;
      let delay = 1;
      while (!monitor.update(DRIFTS[k][1](random, 1, 10).data).alarm) delay++;
      found[k].push(delay);
    }
  }
  for (const [k, [name, , expected]] of DRIFTS.entries()) {
    yield near(
      `median delay, ${name}`,
      found[k].sort((a, b) => a - b)[found[k].length >> 1],
      expected,
      0.3 * expected,
    );
  }
}

export const experiments: Experiments = async function* ({ dataFile }) {
  const [higgs, protein] = await Promise.all(
    ['higgs-7500', 'protein'].map((name) => readTable(dataFile(`${name}.csv.gz`))),
  );
  yield* runLengths(protein);
  yield* delays();
  yield* dependence();
  yield* sizeAndPower(higgs);
};
