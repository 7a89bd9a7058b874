// Ridge regression that always equals a fresh fit on the rows that it holds.
import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { atRow } from '../backend/primitives/filters/machine.js';
import { checkOptions, checkPositive, invalid, isRecord } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { asColumn, indices } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import type { KernelOption } from '../core/kernel.js';
import { typedArrayName, type Matrix64 } from '../core/matrix.js';
import { checkSeed, type Run, type RunOptions } from '../core/run.js';
import { describe } from '../core/words.js';
import { Filter } from './filter.js';
import { requireAlgebra } from './hypercomplex-kernel.js';
import { Learner, type Recipe, type Sample } from './learner.js';
import { many, one, type Many, type Output, type Point } from './predictor.js';
import { ridgeDesign, tuneFirstFit, type RidgeFamily } from './ridge-tuning.js';
import { readSettings, type AllOptions, type OptionsOf, type Settings } from './settings.js';

/** A change of no more multiplications than this is made at once, in place, with no copy of the state. */
const SMALL_WORK = 5e7;

export function ridgeRecipe(
  name: string,
  family: RidgeFamily,
  options: object,
  defaults: Settings,
  others: (keyof AllOptions)[],
): Recipe {
  const regularization = (key: string, value: unknown): unknown =>
    value === 'auto' ? value : checkPositive(key, value);
  const given = readSettings(name, options, defaults, ['kernel', ...others], { regularization });
  requireAlgebra(name, given.kernel, 1);
  if (typeof given.features === 'number') given.seed = checkSeed(given.seed);
  return { name, design: ridgeDesign(family), given };
}

export abstract class RidgeFilter<Value extends Output = number> extends Filter<Value> {
  /** A copy, with a row for each row that the filter holds, in the empirical space. */
  get centers(): Matrix64 {
    return this.columnsOf(this.settings.space === 'intrinsic' ? 'none' : 'centers');
  }

  /** One for each center in the empirical space, and for each feature in the intrinsic. */
  get coefficients(): Many<Value> {
    const machine = this.solved()?.machine;
    if (!machine?.has('features')) return many(this.columnsOf('coefficients'));
    const { data, rows, columns } = this.columnsOf('coefficients', 'width');
    const count = rows - machine.get('intercept');
    return many({ data: data.slice(0, count * columns), rows: count, columns });
  }

  get intercept(): Value {
    const { machine, shape } = this.solved() ?? this.started();
    if (!machine.has('features')) return one(machine.vector('intercepts'), shape.outputs);
    return one(
      machine.rows('coefficients').map((row) => (machine.get('intercept') ? row[row.length - 1] : 0)),
      shape.outputs,
    );
  }

  private solved(): Learner | undefined {
    this.ready()?.perform(OPERATIONS.solve);
    return this.learner;
  }
}

const SLIDING: RidgeFamily = { isBayesian: false, widening: 1 };

export type SlidingWindowKrlsOptions = OptionsOf<'window' | 'regularization' | 'intercept'> & {
  kernel?: KernelOption;
};

/** Kernel ridge on the last `window` samples, by default 200 (Van Vaerenbergh et al. 2006). A step is O(window^2). */
export class SlidingWindowKrls<Value extends Output = number> extends RidgeFilter<Value> {
  constructor(options: SlidingWindowKrlsOptions = {}) {
    const recipe = ridgeRecipe('SlidingWindowKrls', SLIDING, options, { window: 200, regularization: 1e-2 }, [
      'intercept',
    ]);
    super({
      ...recipe,
      design: {
        ...recipe.design,
        tune: (given, sample) => recipe.design.tune({ ...given, space: 'empirical' }, sample),
      },
    });
  }
}

export interface Revision {
  add?: { x: Data; y: Data };
  /** Ids that `add` returned, or that `ids` lists. */
  remove?: ArrayLike<number>;
}

function heldIds({ machine }: Learner): Float64Array {
  const present = machine.vector('present');
  return machine
    .vector('ids')
    .subarray(0, machine.get('stored'))
    .filter((_, j) => present[j] !== 0);
}

function holds({ machine }: Learner, id: number): boolean {
  const ids = machine.vector('ids');
  let [low, high] = [0, machine.get('stored')];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ids[middle] < id) low = middle + 1;
    else high = middle;
  }
  return low < machine.get('stored') && ids[low] === id && machine.vector('present')[low] !== 0;
}

function readIds(given: unknown, learner: Learner | undefined): Float64Array {
  if (!Array.isArray(given) && !typedArrayName(given)) throw invalid('remove', 'an array of ids', given);
  const seen = new Set<number>();
  for (const id of given as unknown[]) {
    if (typeof id !== 'number' || !learner || !holds(learner, id) || seen.has(id)) {
      const problem = seen.has(id as number) ? 'twice' : 'but no row has that id';
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        `remove names ${describe(id)} ${problem}; \`ids\` lists the rows held.`,
      );
    }
    seen.add(id);
  }
  return Float64Array.from(seen);
}

function joined<Rows extends Matrix64>(a: Rows, b: Matrix64): Rows {
  const data = new Float64Array(a.data.length + b.data.length);
  data.set(a.data);
  data.set(b.data, a.data.length);
  return { ...a, data, rows: a.rows + b.rows };
}

/** Makes the change on a learner that no one else sees. A refit is quicker than many single steps. */
async function reviseCopy(
  draft: Learner,
  removed: Float64Array,
  added: Sample | undefined,
  run: Run,
): Promise<void> {
  const refits = removed.length + (added?.x.rows ?? 0) > draft.machine.get('size') / 8;
  await draft.performById(
    refits ? OPERATIONS.forget : OPERATIONS.remove,
    removed,
    run.part(0, refits ? 0.05 : 0.5),
  );
  if (added)
    await draft.performMany(
      refits ? OPERATIONS.store : OPERATIONS.add,
      added,
      run.part(refits ? 0.05 : 0.5, refits ? 0.1 : 1),
    );
  if (refits) await draft.performById(OPERATIONS.refit, Float64Array.of(0), run.part(0.1, 1));
}

function reviseInPlace(learner: Learner, removed: Float64Array, added: Sample | undefined): void {
  const eachAdded = (operation: number): void => {
    for (let i = 0; added && i < added.x.rows; i++) {
      learner.take(added, i);
      atRow(i, () => learner.performOnRow(operation));
    }
  };
  eachAdded(OPERATIONS.vet);
  for (const id of removed) {
    learner.machine.input[0] = id;
    learner.perform(OPERATIONS.remove);
  }
  eachAdded(OPERATIONS.add);
}

/** A ridge filter whose rows have ids: 0 for the first that it ever took, then 1, and so on. */
export abstract class RevisableRidge<Value extends Output = number> extends RidgeFilter<Value> {
  /** @internal */
  protected abstract readonly family: RidgeFamily;

  /** The rows that it holds, oldest first. */
  get ids(): Float64Array {
    const learner = this.ready();
    return learner ? heldIds(learner) : new Float64Array(0);
  }

  /**
   * Removes some rows and adds others, all or nothing, and returns the new rows' ids. The first such call
   * fixes the settings that come from the data. A row costs O(features^2), or in the empirical space O(rows^2).
   */
  async revise(revision: Revision, options: RunOptions = {}): Promise<Float64Array> {
    checkOptions('revise', revision, ['add', 'remove']);
    const run = this.startRun('revise', options);
    if (revision.add !== undefined) checkOptions('add', revision.add, ['x', 'y']);
    const added = revision.add && this.readSample(revision.add.x, revision.add.y);
    const [learner, removed] = [this.ready(), readIds(revision.remove ?? [], this.learner)];
    const firstId = learner?.machine.get('admitted') ?? 0;
    await this.exclusively(async () => {
      const base =
        added && (!learner || learner.warmUp) ? await this.firstFit(added, run.part(0, 0.3)) : learner;
      if (!base) return;
      const order = base.machine.get(base.machine.has('features') ? 'width' : 'size');
      const rows = removed.length + (added?.x.rows ?? 0);
      const isSmall = rows <= 16 && rows * order ** 2 <= SMALL_WORK && base.backend.name !== 'reference';
      const draft = isSmall || base !== learner ? base : base.copy();
      if (isSmall) reviseInPlace(draft, removed, added);
      else await reviseCopy(draft, removed, added, run.part(0.3, 1));
      draft.warmUp = undefined;
      this.learner = draft;
    });
    run.report(1);
    return Float64Array.from(indices(added?.x.rows ?? 0), (i) => firstId + i);
  }

  async add(x: Data, y: Data, options: RunOptions = {}): Promise<Float64Array> {
    return this.revise({ add: { x, y } }, options);
  }

  async remove(ids: ArrayLike<number>, options: RunOptions = {}): Promise<void> {
    await this.revise({ remove: ids }, options);
  }

  /** Forgets everything, and then adds these rows. */
  async fit(x: Data, y: Data, options: RunOptions = {}): Promise<Float64Array> {
    const before = this.ready();
    this.learner = undefined;
    return this.add(x, y, options).catch((error: unknown) => {
      this.learner = before;
      throw error;
    });
  }

  /** Solves afresh from the rows held. Nothing needs it, since the answer is the same to rounding. */
  async refit(options: RunOptions = {}): Promise<void> {
    await this.refitWith(this.started().settings, this.startRun('refit', options));
  }

  /** For each of `ids`, its target less what a fit on all the other rows predicts. */
  async looResiduals(options: RunOptions = {}): Promise<Many<Value>> {
    const [run, learner] = [this.startRun('looResiduals', options), this.filled()];
    return many<Value>(
      await learner.query(OPERATIONS.leaveOneOut, asColumn(heldIds(learner)), learner.shape.outputs, run),
    );
  }

  override update(...sample: Parameters<Filter<Value>['update']>): ReturnType<Filter<Value>['update']> {
    if ((sample as unknown[]).length === 1 && isRecord(sample[0])) {
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        'update takes one sample, as (x, y); for { add, remove } call revise.',
      );
    }
    return super.update(...sample);
  }

  override predictOne(x: Point): Value {
    if (this.recipe.given.intercept) this.filled();
    return super.predictOne(x);
  }

  override async predict(rows: Data, options: RunOptions = {}): Promise<Many<Value>> {
    if (this.recipe.given.intercept) this.filled();
    return super.predict(rows, options);
  }

  /** @internal */
  protected async refitWith(settings: Settings, run: Run): Promise<void> {
    const draft = this.started().copy(settings);
    await this.exclusively(() => draft.performById(OPERATIONS.refit, Float64Array.of(0), run));
    this.learner = draft;
  }

  /** With no rows, an intercept has no value. */
  private filled(): Learner {
    const learner = this.ready();
    if (learner && learner.machine.get('size') > 0) return learner;
    throw new OrthantError('ERR_EMPTY', `This ${this.recipe.name} holds no rows; add some first.`);
  }

  /** A learner with settings to suit these rows, which holds those of any warm-up. */
  private async firstFit(added: Sample, run: Run): Promise<Learner> {
    const earlier = this.learner?.warmUp && this.learner.warmUpSample(this.learner.warmUp);
    const all = earlier ? { x: joined(earlier.x, added.x), y: joined(earlier.y, added.y) } : added;
    const settings = await tuneFirstFit(this.recipe, this.family, all, run);
    const shape = { columns: all.x.columns, names: all.x.names, outputs: all.y.columns };
    const rows = Math.min(all.x.rows + 64, (settings.window ?? Infinity) + 1);
    const learner = new Learner(this.recipe, settings, shape, rows);
    if (earlier) await learner.performMany(OPERATIONS.add, earlier, run.part(1, 1));
    return learner;
  }
}

const PLAIN: RidgeFamily = { isBayesian: false, widening: 2 };

export type IncrementalRidgeOptions = OptionsOf<'features' | 'seed' | 'space' | 'window' | 'intercept'> & {
  /** By default a Gaussian whose bandwidth is the median distance. */
  kernel?: KernelOption;
  /** By default 0.5. `'auto'` takes the least leave-one-out error, from 1e-6 to 100, at the first fit. */
  regularization?: number | 'auto';
};

/**
 * Kernel ridge regression that takes rows in and out (Chen et al. 2018).
 * @example
 * const model = new IncrementalRidge({ regularization: 'auto' });
 * const ids = await model.add(x, y);
 * await model.revise({ add: { x: newX, y: newY }, remove: ids.subarray(0, 10) });
 */
export class IncrementalRidge<Value extends Output = number> extends RevisableRidge<Value> {
  /** @internal */
  protected readonly family = PLAIN;

  constructor(options: IncrementalRidgeOptions = {}) {
    super(
      ridgeRecipe(
        'IncrementalRidge',
        PLAIN,
        options,
        { regularization: 0.5, intercept: true, space: 'auto' },
        ['features', 'seed', 'window'],
      ),
    );
  }
}
