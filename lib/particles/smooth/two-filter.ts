// The two-filter smoother, which meets the forward filter with one that runs from the last time back.
import { factorOf } from '../../backend/reference/particles/model.js';
import { checkCount, checkOptions } from '../../core/checks.js';
import { addScaled, asColumn, indices, takeRows, transpose } from '../../core/dense.js';
import { callbackError, OrthantError } from '../../core/errors.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import { invertCovariance, outer, plus, sandwich, times } from '../../core/small-matrix.js';
import { checkLaw, type Law } from '../../random/distributions/distribution.js';
import { multivariateNormal } from '../../random/distributions/multivariate.js';
import { toChances } from '../arrays.js';
import { weightsOf } from '../filter/engine.js';
import { asModel } from '../filter/feynman-kac.js';
import { toObservations, type Observations } from '../filter/observations.js';
import { filterBound, type FilterResult } from '../filter/particle-filter.js';
import { replicateSeed } from '../filter/replicates.js';
import { FILTER_OPTIONS, type FilterOptions } from '../filter/settings.js';
import { BoundModel, isMissing } from '../models/bind.js';
import { builtIn } from '../models/built-in.js';
import { linearParts, stateSpec, stationaryLaw } from '../models/dynamics.js';
import type { AnyModel } from '../models/model.js';
import { candidatesAt, type SmoothedPaths } from './backward.js';
import type { SmoothedMarginals } from './marginal.js';
import { lostError, Pass } from './pass.js';
import { PathDrawer, type Candidates, type PathOptions } from './paths.js';
import { requireTransitionDensity, unreachable } from './transition.js';

export interface TwoFilterOptions extends FilterOptions, PathOptions, RunOptions {
  /** The time from which the paths are drawn outward. By default the middle. */
  pivot?: number;
  /**
   * A law that covers the state, or one for each time, from which the second filter draws. A built-in model
   * with a stationary law needs none.
   */
  gamma?: Law | ((t: number) => Law);
}

/** A model for the second filter, with its observations, whose step s targets gamma(x) p(y from time T - s on | x). */
interface Reversed {
  gammaAt: (t: number) => Law;
  flow: [BoundModel, Matrix64];
}

/** A stationary chain run backward is Gaussian too, so the second filter is the bootstrap filter on it. */
function reverseStationary({ spec }: BoundModel, observations: Matrix64): Reversed {
  const parts =
    spec?.drift === 'linear' ? { ...linearParts(spec), Q: outer(factorOf(spec, false)) } : undefined;
  const law = parts && stationaryLaw(parts.F, parts.offset, parts.Q);
  if (!spec || !law) {
    const reason = 'smoothTwoFilter needs gamma, since this model has no stationary law that it knows';
    throw new OrthantError('ERR_INVALID_ARGUMENT', `${reason}; give a distribution that covers the state.`);
  }
  const [mean, P] = [asColumn(law.mean), law.covariance];
  const gain = times(times(P, transpose(parts.F)), invertCovariance(P));
  const coefficients = [...gain.data, ...plus(mean, times(gain, mean), -1).data];
  const model = builtIn('reversed', [], {}, () => ({
    ...spec,
    ...stateSpec('linear', coefficients, plus(P, sandwich(gain, P), -1), law),
  }));
  const gamma = multivariateNormal(law);
  return {
    gammaAt: () => gamma,
    flow: [new BoundModel(model), takeRows(observations, indices(observations.rows).reverse())],
  };
}

/** Each state is proposed from its gamma, which leaves the weight g(y | x) f(later | x) / gamma(later). */
function reverseWith(gamma: Law | ((t: number) => Law), model: BoundModel, observations: Matrix64): Reversed {
  const last = observations.rows - 1;
  const lawAt = (t: number): unknown => {
    try {
      return typeof gamma === 'function' ? gamma(t) : gamma;
    } catch (error) {
      throw callbackError(`At time ${t}, gamma`, error);
    }
  };
  const gammaAt = (t: number): Law => {
    const law = checkLaw('gamma', lawAt(t));
    checkCount('gamma.dim', law.dim, { min: model.dim, max: model.dim });
    return law;
  };
  gammaAt(last);
  const flow = asModel<Float64Array>({
    dim: model.dim,
    noise: 'uniform',
    steps: last + 1,
    move(out, _, noise, step) {
      out.set(gammaAt(last - step).quantile(noise));
    },
    logPotential(out, x, later, step) {
      const [t, term] = [last - step, new Float64Array(out.length)];
      // The observation may not depend on the state before, so the state itself stands in for that.
      if (isMissing(rowOf(observations, t))) out.fill(0);
      else model.logObservation(out, rowOf(observations, t), x, t > 0 ? x : null, t);
      if (!later) return;
      model.logMove(term, later, x, t + 1);
      addScaled(out, 1, term);
      addScaled(out, -1, gammaAt(t + 1).logPdf(later));
    },
  });
  return { gammaAt, flow };
}

/** For each time, the second filter's points, weighted by the likelihood of the observations from then on. */
function futuresOf({ history, lostAt }: FilterResult, { gammaAt }: Reversed, last: number): Candidates[] {
  if (lostAt !== null || !history) throw lostError(last - (lostAt ?? 0));
  return history.particles.toReversed().map(({ data: points }, t) => {
    const logWeights = history.logWeights[last - t];
    addScaled(logWeights, -1, gammaAt(t).logPdf(points));
    return { points, logWeights };
  });
}

/** The log-weights of a time's future points, given all the observations. */
async function meet(
  pass: Pass,
  t: number,
  { points, logWeights }: Candidates,
  run: Run,
): Promise<Float64Array> {
  let past: Float64Array = new Float64Array(logWeights.length);
  if (t === 0) pass.model.logMove(past, points, null, 0);
  else
    past = (
      await pass.transition(t, undefined, points).mix(pass.history.logWeights[t - 1], past.fill(1), run)
    ).logSums;
  addScaled(past, 1, logWeights);
  if (past.every((logWeight) => logWeight === -Infinity)) throw unreachable(t);
  return past;
}

async function drawPaths(
  pass: Pass,
  drawer: PathDrawer,
  futures: Candidates[],
  pivot: number,
  middle: Candidates,
  run: Run,
): Promise<void> {
  const first = drawer.start(middle);
  drawer.keep(pivot, middle.points, first);
  const part = (done: number): Run => run.part(done / pass.last, (done + 1) / pass.last);
  for (let t = pivot - 1, chosen = first; t >= 0; t--) {
    const [candidates, later] = [candidatesAt(pass, t), t + 1 === pivot ? middle.points : undefined];
    chosen = await drawer.step(
      candidates,
      chosen,
      (earlier) => pass.transition(t + 1, earlier, later),
      part(pivot - 1 - t),
    );
    drawer.keep(t, candidates.points, chosen);
  }
  for (let t = pivot + 1, chosen = first; t <= pass.last; t++) {
    chosen = await drawer.step(
      futures[t],
      chosen,
      (later) => pass.transition(t, futures[t - 1].points, later, true),
      part(t - 1),
    );
    drawer.keep(t, futures[t].points, chosen);
  }
}

/**
 * Smooths by joining the filter with a second one that runs backward. It gives weighted particles for each
 * time, whose moments it reports, and paths. Time is O(steps * particles^2).
 * @example
 * const { means, paths } = await smoothTwoFilter(stochasticVolatility(), returns, { particles: 512 });
 */
export async function smoothTwoFilter(
  given: AnyModel,
  data: Observations,
  chosen: TwoFilterOptions = {},
): Promise<SmoothedMarginals & SmoothedPaths> {
  checkOptions('smoothTwoFilter', chosen, [
    ...FILTER_OPTIONS,
    'pivot',
    'gamma',
    'paths',
    'qmcSteps',
    ...RUN_OPTIONS,
  ]);
  const [options, run] = [{ ...chosen }, Run.start('filtering', chosen)];
  const model = new BoundModel(given, options.params);
  requireTransitionDensity(model, 'smoothTwoFilter');
  model.require('smoothTwoFilter', ['logInitial'], 'add that function, or use smooth');
  const observations = toObservations(model, data);
  const last = observations.rows - 1;
  const pivot = checkCount('pivot', options.pivot ?? last >> 1, { min: 0, max: last });
  const chances = toChances('quantiles', options.quantiles ?? []);
  const reversed = options.gamma
    ? reverseWith(options.gamma, model, observations)
    : reverseStationary(model, observations);
  const bytes =
    24 * observations.rows * checkCount('particles', options.particles ?? 1024) * (model.dim + 1.5);
  run.requireMemory(bytes, 'The two-filter smoother', 'use fewer particles');

  const settings = { ...options, history: true, moments: false, quantiles: [] };
  const filtered = await filterBound(model, observations, settings, run.part(0, 0.05));
  const pass = new Pass('smoothTwoFilter', filtered, run.part(0.1, 1, 'smoothing'), chances);
  for (let t = 1; t <= last; t++) {
    await run.breathe();
    if (!pass.transition(t).observationMatters) continue;
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      'smoothTwoFilter cannot take observations that depend on the state before, as under leverage; use smooth.',
    );
  }
  const drawer = new PathDrawer(pass, options);
  const second = {
    ...settings,
    method: filtered.method,
    proposal: options.gamma ? undefined : options.proposal,
  };
  const futures = futuresOf(
    await filterBound(...reversed.flow, second, run.part(0.05, 0.1), replicateSeed(run.seed, 1)),
    reversed,
    last,
  );

  const weights = [];
  for (const [t, future] of futures.entries()) {
    weights.push(
      weightsOf(
        await meet(pass, t, future, pass.run.part((0.6 * t) / (last + 1), (0.6 * (t + 1)) / (last + 1))),
        pass.compute,
      ),
    );
    pass.summaries.add(t, future.points, weights[t]);
  }
  await drawPaths(
    pass,
    drawer,
    futures,
    pivot,
    { ...futures[pivot], logWeights: weights[pivot].map(Math.log) },
    pass.run.part(0.6, 1),
  );
  const particles = futures.map(({ points }) => ({
    data: points,
    rows: points.length / model.dim,
    columns: model.dim,
  }));
  return { ...pass.result(), particles, weights, paths: drawer.paths };
}
