// The whole of a filter in one Float64Array, so that a step borrows one array and reads no property.
import { OrthantError } from '../../../core/errors.js';
import type { Kernel } from '../../../core/kernel.js';
import { allocate, rowOf, zeros, type Matrix64 } from '../../../core/matrix.js';
import { COUNTERS, ENGINES, FIELDS, PLACES, type Engine, type Field, type Fields } from './fields.js';
import { layoutOf, type Entry, type Role } from './layout.js';

/** Doubles in a cache line. Every row of every block starts on one. */
const LINE = 8;

const NEUTRAL: Fields = {
  channels: 1,
  budget: Infinity,
  gain: 1,
  radius: -1,
  ald: -1,
  coherence: 1,
  forgetting: 1,
  alpha: 1,
  maxVariance: Infinity,
  pendingScale: 1,
};

/** What a machine is built from. */
export interface Plan {
  engine: Engine;
  /** A field that is left out is 0, or else takes the value that makes it do nothing. */
  fields: Fields;
  /** The ruler, and then the real kernels. */
  kernels?: readonly Kernel[];
  /** The rows that blocks start with. The rest is zero. */
  blocks?: Record<string, readonly ArrayLike<number>[]>;
  /** A user's own basis, which only the reference backend can call. */
  basis?: (order: number, x: number) => number;
}

interface Block {
  role: Role;
  start: number;
  rows: number;
  columns: number;
  views?: Float64Array[];
}

const padded = (count: number): number => LINE * Math.ceil(count / LINE);

function shapeOf({ engine, fields, kernels = [] }: Plan): Record<Field, number> {
  const shape = Object.fromEntries(FIELDS.map((field) => [field, fields[field] ?? NEUTRAL[field] ?? 0]));
  const { channels, outputs, capacity, width } = shape;
  shape.engine = ENGINES[engine];
  shape.codeLength = 1 + Math.max(0, ...kernels.map(({ code }) => code.length));
  shape.results = Math.max(channels * outputs, width, engine === 'kernelLms' ? channels * capacity : 0);
  return shape as Record<Field, number>;
}

function lengthOf(entries: readonly Entry[]): number {
  return entries.reduce((sum, [, , rows, columns]) => sum + rows * padded(columns), padded(FIELDS.length));
}

export function machineBytes(plan: Plan): number {
  return 8 * lengthOf(layoutOf(plan.engine, shapeOf(plan)));
}

/** Says in an error which row of a batch it came from. */
export function atRow<Result>(row: number, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof OrthantError)) throw error;
    throw new OrthantError(error.code, `Row ${row} (counting from 0): ${error.message}`, {
      cause: error.cause,
    });
  }
}

export class Machine {
  readonly memory: Float64Array;
  readonly input: Float64Array;
  readonly target: Float64Array;
  readonly result: Float64Array;
  readonly #blocks = new Map<string, Block>();

  /** `alignment` is the backend's `filterAlignment`. */
  constructor(
    readonly plan: Plan,
    alignment: (array: Float64Array) => number,
  ) {
    const shape = shapeOf(plan);
    const entries = layoutOf(plan.engine, shape);
    let end = padded(FIELDS.length);
    for (const isScratch of [false, true]) {
      shape.stateLength = end;
      for (const [role, name, rows, columns] of entries) {
        if ((role === 'scratch') !== isScratch) continue;
        this.#blocks.set(name, { role, start: end, rows, columns });
        end += rows * padded(columns);
      }
    }
    const space = allocate(Float64Array, end + LINE);
    const skipped = alignment(space);
    this.memory = space.subarray(skipped, skipped + end);
    this.memory.set(FIELDS.map((field) => shape[field]));
    [this.input, this.target, this.result] = ['input', 'target', 'result'].map((name) => this.vector(name));
    const codes = plan.kernels?.map(({ code }) => [code.length, ...code]) ?? [];
    for (const [name, rows] of Object.entries({ kernels: codes, sourceKernels: codes, ...plan.blocks })) {
      if (this.has(name)) this.fill(name, rows);
    }
  }

  get(field: Field): number {
    return this.memory[PLACES[field]];
  }

  set(field: Field, value: number): void {
    this.memory[PLACES[field]] = value;
  }

  has(name: string): boolean {
    return this.#blocks.has(name);
  }

  /** Views of a block's rows. */
  rows(name: string): Float64Array[] {
    const block = this.#blocks.get(name);
    if (!block) return [];
    return (block.views ??= Array.from({ length: block.rows }, (_, i) => {
      const start = block.start + i * padded(block.columns);
      return this.memory.subarray(start, start + block.columns);
    }));
  }

  /** A view of a block that has one row. */
  vector(name: string): Float64Array {
    return this.rows(name)[0];
  }

  /** Copies as much of the rows as fits. */
  fill(name: string, rows: readonly ArrayLike<number>[]): void {
    this.rows(name).forEach((to, i) => {
      const from = rows.at(i) ?? [];
      to.set(from.length > to.length ? Float64Array.from(from).subarray(0, to.length) : from);
    });
  }

  /** A copy of a block, without its padding. */
  copy(name: string): Matrix64 {
    const matrix = zeros(this.rows(name).length, this.#blocks.get(name)?.columns ?? 0);
    this.rows(name).forEach((row, i) => {
      rowOf(matrix, i).set(row);
    });
    return matrix;
  }

  /** The names and shapes of the blocks with these roles, if they hold anything. */
  blocks(...roles: Role[]): [name: string, shape: { rows: number; columns: number }][] {
    return [...this.#blocks].filter(
      ([, { role, rows, columns }]) => roles.includes(role) && rows * columns > 0,
    );
  }

  /** Takes over what another machine has learned, which differs at most in capacity. */
  inherit(other: Machine): void {
    for (const counter of COUNTERS) this.set(counter, other.get(counter));
    for (const [name] of this.blocks('state')) this.fill(name, other.rows(name));
  }
}
