// Block Gauss-Seidel for kernel least squares (Tu, Roelofs, Venkataraman and Recht 2016).
import { steadyCholesky } from '../../backend/linear-maps.js';
import { selectBackend } from '../../backend/select.js';
import { checkChoice, checkCount, checkFunction, checkNumber } from '../../core/checks.js';
import { addScaled, at, dot, drawDistinct, scaleRows, tabulate } from '../../core/dense.js';
import { callbackError } from '../../core/errors.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import { normalBytes } from '../../features/normal-equations.js';
import type { BlockForm, ScaledRows } from './block-forms.js';
import type { RidgeSolution } from './system.js';

export interface BlockReport {
  /** Counted from 0. */
  epoch: number;
  block: number;
  /** How far this step lowered the objective, for each lambda. */
  decreases: number[];
  /** While lambda is being chosen: the root mean squared error of each on the held-out rows. */
  heldOutErrors?: number[];
  /** Spent on making the block's system, on solving it, and on updating the fitted values. */
  seconds: { system: number; solve: number; update: number };
}

export interface BlockOptions {
  /** By default 2,048, or less if that does not fit in memory. */
  blockSize?: number;
  /** The most passes over all the blocks. By default 20. */
  epochs?: number;
  /** New blocks in each epoch (the default) converge far faster. Fixed ones keep their factors, if there is room. */
  partition?: 'reshuffle' | 'fixed';
  onBlock?: (report: BlockReport) => void;
  tolerance?: number;
}

export const BLOCK_OPTIONS = ['blockSize', 'epochs', 'partition', 'onBlock'] as const;

export interface BlockProblem {
  /** Makes the system for rows whose b is repeated for each shift. */
  formOf: (rows: ScaledRows) => BlockForm;
  rows: ScaledRows;
  shifts: readonly number[];
  heldOut?: ScaledRows;
}

function repeated(rows: ScaledRows, times: number): ScaledRows {
  const { b } = rows;
  return { ...rows, b: tabulate(b.rows, b.columns * times, (i, j) => at(b, i, j % b.columns)) };
}

/** The solutions for every shift, side by side. */
export class Descent {
  readonly form: BlockForm;
  readonly #solution: Matrix64;
  readonly #outputs: number;
  readonly #shifts: readonly number[];
  /** Its b is the residual. */
  readonly #heldOut?: ScaledRows;

  constructor({ formOf, rows, shifts, heldOut }: BlockProblem) {
    this.form = formOf(repeated(rows, shifts.length));
    this.#outputs = rows.b.columns;
    this.#shifts = shifts;
    this.#solution = zeros(this.form.basis.size, this.#outputs * shifts.length);
    this.#heldOut = heldOut && repeated(heldOut, shifts.length);
  }

  get coefficients(): Matrix64[] {
    return this.#shifts.map((_, s) => scaleRows(this.#part(this.#solution, s), this.form.scales));
  }

  get heldOutErrors(): number[] | undefined {
    if (!this.#heldOut) return undefined;
    const { b, scales } = this.#heldOut;
    const weight = (scales ? dot(scales, scales) : b.rows) * this.#outputs;
    return this.#shifts.map((_, s) => Math.sqrt(dot(this.#part(b, s).data, this.#part(b, s).data) / weight));
  }

  /** The squared norm of the right side on this block. It must come before the first step. */
  async sideSquares(block: Uint32Array, run: Run): Promise<number> {
    const { data } = this.#part((await this.form.examine(block, this.#solution, false, run)).slope, 0);
    return dot(data, data);
  }

  /** Solves for one block. `factors` is filled if it is empty, and may be passed again with the same block. */
  async step(
    block: Uint32Array,
    factors: Matrix64[],
    run: Run,
  ): Promise<Pick<BlockReport, 'decreases' | 'seconds'> & { squares: number[] }> {
    const [backend, started] = [selectBackend(run.backend), performance.now()];
    const { gram, penalty, slope, pull } = await this.form.examine(
      block,
      this.#solution,
      factors.length === 0,
      run,
    );
    const examined = performance.now();
    const [changes, decreases, squares]: [Matrix64[], number[], number[]] = [[], [], []];
    for (const [s, shift] of this.#shifts.entries()) {
      if (factors.length === s && gram) {
        const matrix = penalty ? { ...gram, data: gram.data.slice() } : gram;
        if (penalty) addScaled(matrix.data, shift, penalty.data);
        factors.push(await steadyCholesky(backend, matrix, penalty ? 0 : shift, run));
      }
      const b = this.#part(slope, s);
      addScaled(b.data, -shift, this.#part(pull, s).data);
      changes.push(await backend.solveTriangular({ lower: factors[s], b, form: 'both' }, run));
      decreases.push(dot(b.data, changes[s].data) / 2);
      squares.push(dot(b.data, b.data));
    }
    const solved = performance.now();
    await this.#move(
      block,
      tabulate(block.length, slope.columns, (i, j) =>
        at(changes[Math.floor(j / this.#outputs)], i, j % this.#outputs),
      ),
      run,
    );
    const seconds = {
      system: (examined - started) / 1000,
      solve: (solved - examined) / 1000,
      update: (performance.now() - solved) / 1000,
    };
    return { decreases, squares, seconds };
  }

  async #move(block: Uint32Array, change: Matrix64, run: Run): Promise<void> {
    const { columns } = change;
    for (let i = 0; i < change.data.length; i++)
      this.#solution.data[block[Math.floor(i / columns)] * columns + (i % columns)] += change.data[i];
    await this.form.moved(block, change, run);
    if (!this.#heldOut) return;
    const { basis, scales } = this.form;
    const v = scaleRows(change, scales && Float64Array.from(block, (id) => scales[id]));
    addScaled(
      this.#heldOut.b.data,
      -1,
      scaleRows(await basis.times(block, this.#heldOut.points, v, run), this.#heldOut.scales).data,
    );
  }

  #part(matrix: Matrix64, s: number): Matrix64 {
    return tabulate(matrix.rows, this.#outputs, (i, k) => at(matrix, i, s * this.#outputs + k));
  }
}

/** The block size, and whether every block's factors can be kept. */
function planMemory(
  { rows, shifts }: BlockProblem,
  size: number,
  options: BlockOptions,
  run: Run,
): { blockSize: number; hasRoom: boolean } {
  const state = 8 * (2 * rows.points.data.length + 6 * shifts.length * rows.b.columns * (rows.b.rows + size));
  const bytesAt = (blockSize: number): number =>
    state + normalBytes(rows.b.rows, blockSize) + 8 * (4 + shifts.length) * blockSize ** 2;
  let blockSize = Math.min(size, checkCount('blockSize', options.blockSize ?? 2048));
  while (options.blockSize === undefined && blockSize > 16 && bytesAt(blockSize) > run.maxMemory)
    blockSize >>= 1;
  run.requireMemory(bytesAt(blockSize), 'Block descent', 'lower blockSize, or try fewer values of lambda');
  return { blockSize, hasRoom: bytesAt(blockSize) + 8 * size * blockSize * shifts.length <= run.maxMemory };
}

function blocksOf(size: number, blockSize: number, random: Philox): Uint32Array[] {
  const order = drawDistinct(random, size, size);
  return Array.from({ length: Math.ceil(size / blockSize) }, (_, k) =>
    order.subarray(k * blockSize, (k + 1) * blockSize),
  );
}

/** A solution for each shift. The residual is the root of an epoch's summed squared slopes over the right side's norm. */
export async function descend(
  problem: BlockProblem,
  options: BlockOptions,
  run: Run,
): Promise<{ solutions: RidgeSolution[]; heldOutErrors?: number[]; blockSize: number }> {
  const epochs = checkCount('epochs', options.epochs ?? 20);
  const tolerance = checkNumber('tolerance', options.tolerance ?? 1e-4, { min: 0, below: 1 });
  const isFixed =
    checkChoice('partition', options.partition ?? 'reshuffle', ['reshuffle', 'fixed']) === 'fixed';
  const onBlock = options.onBlock && checkFunction('onBlock', options.onBlock);
  const [descent, quiet] = [new Descent(problem), run.part(0, 0)];
  const { size } = descent.form.basis;
  const { blockSize, hasRoom } = planMemory(problem, size, options, run);
  let blocks = blocksOf(size, blockSize, new Philox(run.stream('split', 1)));
  const kept: Matrix64[][] = (isFixed && hasRoom) || blocks.length === 1 ? blocks.map(() => []) : [];
  let side = 0;
  for (const block of blocks) side += await descent.sideSquares(block, quiet);
  let [epoch, residuals] = [0, [Infinity]];
  for (; epoch < epochs && !residuals.every((residual) => residual <= tolerance); epoch++) {
    const random = new Philox(run.stream('shuffle', epoch));
    if (!isFixed && blocks.length > 1) blocks = blocksOf(size, blockSize, random);
    const totals = problem.shifts.map(() => 0);
    for (const [block, k] of drawDistinct(random, blocks.length, blocks.length).entries()) {
      const { squares, ...report } = await descent.step(blocks[k], kept.at(k) ?? [], quiet);
      squares.forEach((square, s) => (totals[s] += square));
      try {
        onBlock?.({ epoch, block, ...report, heldOutErrors: descent.heldOutErrors });
      } catch (error) {
        throw callbackError('onBlock', error);
      }
      await run.breathe((epoch + (block + 1) / blocks.length) / epochs);
    }
    residuals = totals.map((total) => (side > 0 ? Math.sqrt(total / side) : 0));
  }
  const solutions = descent.coefficients.map((coefficients, s): RidgeSolution => ({
    coefficients,
    solver: 'block',
    converged: residuals[s] <= tolerance,
    iterations: epoch,
    residual: residuals[s],
  }));
  return { solutions, heldOutErrors: descent.heldOutErrors, blockSize };
}
