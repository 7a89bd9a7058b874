import { checkRecord } from '../core/checks.js';
import type { Opener } from '../core/model-file.js';
import { DictionaryModel, LinearRidgeModel, ProjectionModel } from './batch-models.js';
import { IncrementalBayesianRidge } from './bayesian-ridge.js';
import { FiniteRankExKrls } from './finite-rank.js';
import {
  AugmentedComplexLms,
  ComplexKlms,
  ComplexKnlms,
  QuaternionKlms,
  QuaternionKnlms,
} from './hypercomplex.js';
import { KernelAffineProjection, Klms, Knlms, Norma, Qklms } from './klms.js';
import { ExKrls, Krls } from './krls.js';
import { ExRls, Lms, Nlms, NtExKrls, NtKlms, NtKrls, Rls } from './linear.js';
import { MultikernelLms } from './multikernel.js';
import { kindOf } from './predictor.js';
import { OnlineProjection } from './projection.js';
import { IncrementalRidge, SlidingWindowKrls } from './ridge.js';
import { unpackSettings } from './saving.js';

// prettier-ignore
const FILTERS = {
  Klms, Qklms, Knlms, KernelAffineProjection, Norma, MultikernelLms,
  Krls, ExKrls, SlidingWindowKrls, FiniteRankExKrls,
  Lms, Nlms, Rls, ExRls, NtKlms, NtKrls, NtExKrls,
  ComplexKlms, ComplexKnlms, QuaternionKlms, QuaternionKnlms, AugmentedComplexLms,
  IncrementalRidge, IncrementalBayesianRidge, OnlineProjection,
};
const MODELS = { DictionaryModel, LinearRidgeModel, ProjectionModel };

export type SavedPredictor = InstanceType<
  (typeof FILTERS)[keyof typeof FILTERS] | (typeof MODELS)[keyof typeof MODELS]
>;

const filterOpeners = Object.entries(FILTERS).map(([name, Class]): [string, Opener<SavedPredictor>] => [
  kindOf(name),
  (state, options) => new Class(unpackSettings(state.options, options) as never).reopen(state, options),
]);

const modelOpeners = Object.entries(MODELS).map(([name, Class]): [string, Opener<SavedPredictor>] => [
  kindOf(name),
  ({ learner }, options) => new Class().reopen({ learner: checkRecord('learner', learner) }, options),
]);

export const PREDICTOR_KINDS = Object.fromEntries([...filterOpeners, ...modelOpeners]);
