// The regularization and the noise of a ridge fit, by leave-one-out error.
import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { asColumn, dot, indices } from '../core/dense.js';
import type { Run } from '../core/run.js';
import { lacksBandwidth, spaced } from './kernel-plan.js';
import { Learner, type Design, type Recipe, type Sample } from './learner.js';
import { planRidge, tuneSpace } from './ridge-plan.js';
import type { Settings } from './settings.js';

const GRID = [1e2, 1e1, 1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6];
const TUNING_ROWS = 1000;

/** What tells the two filters apart. */
export interface RidgeFamily {
  isBayesian: boolean;
  /** A default bandwidth, over half the median distance. */
  widening: number;
}

/** The settings to try, if anything depends on the error. The intercept aside, a prior is left for later. */
function trialsOf(settings: Settings, { isBayesian }: RidgeFamily): Settings[] {
  const { noiseVariance, regularization } = settings;
  const tunesRegularization = (regularization as unknown) === 'auto';
  if (!tunesRegularization && (!isBayesian || noiseVariance !== undefined)) return [];
  const plain = { ...settings, window: Infinity, priorMean: undefined, priorCovariance: undefined };
  return (tunesRegularization ? GRID : [regularization]).map((value) => ({
    ...plain,
    regularization: value,
  }));
}

function settle(
  settings: Settings,
  { isBayesian }: RidgeFamily,
  trials: Settings[],
  errors: number[],
): Settings {
  const best = errors.reduce((least, error, i) => (error < errors[least] ? i : least), 0);
  const { regularization = 1 } = trials.at(best) ?? settings;
  if (!isBayesian) return { ...settings, regularization };
  const {
    noiseVariance = errors[best] > 0 ? errors[best] : 1,
    priorVariance = noiseVariance / regularization,
  } = settings;
  return { ...settings, noiseVariance, priorVariance, regularization: noiseVariance / priorVariance };
}

const shapeOf = ({ x, y }: Sample): Learner['shape'] => ({ columns: x.columns, outputs: y.columns });

function errorNow(recipe: Recipe, trial: Settings, sample: Sample): number {
  const learner = new Learner(recipe, trial, shapeOf(sample), sample.x.rows);
  for (let i = 0; i < sample.x.rows; i++) {
    learner.take(sample, i);
    learner.performOnRow(OPERATIONS.add);
  }
  let total = 0;
  for (let id = 0; id < sample.x.rows; id++) {
    learner.machine.input[0] = id;
    const residuals = learner.perform(OPERATIONS.leaveOneOut).subarray(0, sample.y.columns);
    total += dot(residuals, residuals);
  }
  return total / sample.y.data.length;
}

async function errorLater(recipe: Recipe, trial: Settings, sample: Sample, run: Run): Promise<number> {
  const learner = new Learner(recipe, trial, shapeOf(sample), sample.x.rows);
  await learner.performMany(OPERATIONS.store, sample, run.part(0, 0.1));
  await learner.performById(OPERATIONS.refit, Float64Array.of(0), run.part(0.1, 0.5));
  const ids = asColumn(Float64Array.from(indices(sample.x.rows)));
  const { data } = await learner.query(OPERATIONS.leaveOneOut, ids, sample.y.columns, run.part(0.5, 1));
  return dot(data, data) / data.length;
}

export function ridgeDesign(family: RidgeFamily): Design {
  const design: Design = {
    plan: planRidge,

    adapts: (given) =>
      trialsOf(given, family).length > 0 ||
      (typeof (given.features ?? 0) === 'number' && lacksBandwidth(given.kernel)),

    tune(given, sample) {
      const settings = tuneSpace(given, sample, false, family.widening);
      const trials = trialsOf(settings, family);
      return settle(
        settings,
        family,
        trials,
        trials.map((trial) => errorNow({ name: 'Kernel ridge', design, given }, trial, sample)),
      );
    },

    nextCapacity(machine) {
      const room = (machine.plan.engine === 'featureRidge' ? 2 : 1) * (machine.get('budget') + 1);
      return Math.min(Math.ceil(1.5 * machine.get('capacity')) + 1, room);
    },
  };
  return design;
}

/** As the design's `tune`, for a first fit of any size. */
export async function tuneFirstFit(
  recipe: Recipe,
  family: RidgeFamily,
  sample: Sample,
  run: Run,
): Promise<Settings> {
  const settings = tuneSpace(recipe.given, sample, true, family.widening);
  const [trials, errors] = [trialsOf(settings, family), [] as number[]];
  const few = { x: spaced(sample.x, TUNING_ROWS), y: spaced(sample.y, TUNING_ROWS) };
  for (const [i, trial] of trials.entries()) {
    errors.push(await errorLater(recipe, trial, few, run.part(i / trials.length, (i + 1) / trials.length)));
  }
  return settle(settings, family, trials, errors);
}
