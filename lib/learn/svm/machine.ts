// The decision functions of a support vector machine, laid out as in LIBSVM (Chang and Lin 2011).
import type { Backend } from '../../backend/backend.js';
import { selectBackend } from '../../backend/select.js';
import { indices, takeRows } from '../../core/dense.js';
import type { Kernel } from '../../core/kernel.js';
import { rowOf, rowRange, zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';

/**
 * There is a function for each pair of groups, (0, 1), (0, 2), ..., (1, 2), ..., on the vectors of those two,
 * and it is positive for the first. A group is a class. Without classes there is one group and one function.
 */
export interface Machine {
  readonly kernel: Kernel;
  /** One group after another. */
  readonly vectors: Matrix64;
  /** How many vectors each group has. */
  readonly counts: readonly number[];
  /** A row for each vector, and a column for each other group. */
  readonly coefficients: Matrix64;
  readonly biases: Float64Array;
}

/** One function, as weights on some of the rows of a matrix. */
export interface Terms {
  readonly rows: Uint32Array;
  readonly weights: Float64Array;
}

export function pairsOf(groups: number): [number, number][] {
  const all = Array.from(indices(groups));
  return groups === 1 ? [[0, 0]] : all.flatMap((i) => all.slice(i + 1).map((j): [number, number] => [i, j]));
}

/** The column that holds a vector's coefficient against another group. */
function columnAgainst(group: number, other: number): number {
  return other > group ? other - 1 : other;
}

/** The group of each vector. */
export function groupsOf({ counts }: Machine): Uint32Array {
  return Uint32Array.from(counts.flatMap((count, group) => new Array<number>(count).fill(group)));
}

/** The rows of each group. */
export function membersOf(groups: Uint32Array, count: number): number[][] {
  const members = Array.from({ length: count }, (): number[] => []);
  groups.forEach((group, row) => members[group].push(row));
  return members;
}

/** Each function, on all the vectors of its groups. */
export function termsOf(machine: Machine): Terms[] {
  const groups = groupsOf(machine);
  const members = membersOf(groups, machine.counts.length);
  return pairsOf(members.length).map(([i, j]) => {
    const rows = Uint32Array.from(i === j ? members[i] : members[i].concat(members[j]));
    const weightOf = (row: number): number =>
      rowOf(machine.coefficients, row)[columnAgainst(groups[row], i + j - groups[row])];
    return { rows, weights: Float64Array.from(rows, weightOf) };
  });
}

/** The machine with these functions, which keeps only the points that have a weight in one. */
export function assemble(
  pool: { kernel: Kernel; points: Matrix64; groups: Uint32Array; groupCount: number },
  functions: readonly Terms[],
  biases: Float64Array,
): Machine {
  const { kernel, points, groups, groupCount } = pool;
  const all = zeros(points.rows, Math.max(1, groupCount - 1));
  const isUsed = new Uint8Array(points.rows);
  pairsOf(groupCount).forEach(([i, j], pair) => {
    const { rows, weights } = functions[pair];
    rows.forEach((row, k) => {
      if (weights[k] === 0) return;
      isUsed[row] = 1;
      all.data[row * all.columns + columnAgainst(groups[row], i + j - groups[row])] = weights[k];
    });
  });
  const members = membersOf(groups, groupCount).map((rows) => rows.filter((row) => isUsed[row]));
  const [vectors, coefficients] = [points, all].map((matrix) => takeRows(matrix, members.flat()));
  return { kernel, vectors, counts: members.map((rows) => rows.length), coefficients, biases };
}

/** One group's vectors, their coefficients, and the function that each column of those belongs to. */
interface Share {
  vectors: Matrix64;
  coefficients: Matrix64;
  functions: number[];
}

const knownShares = new WeakMap<Machine, Share[]>();

function sharesOf(machine: Machine): Share[] {
  const known = knownShares.get(machine);
  if (known) return known;
  let end = 0;
  const shares = machine.counts.map((count): Share => {
    const [vectors, coefficients] = [machine.vectors, machine.coefficients].map((all) =>
      rowRange(all, end, end + count),
    );
    end += count;
    return { vectors, coefficients, functions: [] };
  });
  pairsOf(shares.length).forEach(([i, j], pair) => {
    shares[i].functions[columnAgainst(i, j)] = shares[j].functions[columnAgainst(j, i)] = pair;
  });
  const filled = shares.filter(({ vectors }) => vectors.rows > 0);
  knownShares.set(machine, filled);
  return filled;
}

/** A column for each function. */
export async function decisions(machine: Machine, points: Matrix64, run: Run): Promise<Matrix64> {
  const { kernel, biases } = machine;
  const values = zeros(points.rows, biases.length);
  for (let i = 0; i < points.rows; i++) values.data.set(biases, i * biases.length);
  let done = 0;
  for (const { vectors, coefficients, functions } of sharesOf(machine)) {
    const part = run.part(done / machine.vectors.rows, (done += vectors.rows) / machine.vectors.rows);
    const request = { kernel, a: points, b: vectors, v: coefficients, precision: 'float64' } as const;
    const { data, columns } = await selectBackend(run.backend).kernelApply(request, part);
    for (let i = 0; i < points.rows; i++) {
      for (let k = 0; k < columns; k++)
        values.data[i * biases.length + functions[k]] += data[i * columns + k];
    }
  }
  return values;
}

export function decisionsOfRow(machine: Machine, row: Float64Array, backend: Backend): Float64Array {
  const values = machine.biases.slice();
  const sums = new Float64Array(machine.coefficients.columns);
  for (const { vectors, coefficients, functions } of sharesOf(machine)) {
    backend.kernelExpansion(machine.kernel, vectors, row, coefficients, sums);
    for (let k = 0; k < sums.length; k++) values[functions[k]] += sums[k];
  }
  return values;
}

/** The group that wins the most pairs, and the first of those that tie. */
export function winner(values: Float64Array, groups: number): number {
  const votes = new Array<number>(groups).fill(0);
  for (let i = 0, pair = 0; i < groups; i++) {
    for (let j = i + 1; j < groups; j++) votes[values[pair++] > 0 ? i : j]++;
  }
  return votes.indexOf(Math.max(...votes));
}
