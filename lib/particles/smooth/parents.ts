// Draws from a backward kernel without making its rows, so in time linear in the particles (Dau and Chopin 2023).
import { indices } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { Stream } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import type { Immediate } from '../../random/immediate.js';
import { weightsOf } from '../filter/engine.js';
import type { Transition } from './transition.js';

/** Proposes earlier particles by their filter weights, and weighs each against a later one. */
export class ParentSampler {
  readonly #sums: Float64Array;
  #position = 0;

  constructor(
    private readonly transition: Transition,
    private readonly logWeights: Float64Array,
    private readonly stream: Stream,
    private readonly compute: Immediate,
  ) {
    const weights = weightsOf(logWeights, compute);
    this.#sums = weights.subarray(0, weights.findLastIndex((weight) => weight > 0) + 1);
    for (let i = 1; i < this.#sums.length; i++) this.#sums[i] += this.#sums[i - 1];
  }

  /** One Metropolis step for each of `rows`, from its present parent. */
  metropolis(rows: Uint32Array, parents: Uint32Array): Uint32Array {
    const [proposed, uniforms] = [this.#propose(rows.length), this.#uniforms(rows.length)];
    const [present, next] = [parents, proposed].map((candidates) =>
      this.transition.logWeights(candidates, rows),
    );
    for (let k = 0; k < rows.length; k++)
      if (!(uniforms[k] < Math.exp(next[k] - present[k]))) proposed[k] = parents[k];
    return proposed;
  }

  /** An exact draw for each of `rows`: by rejection, or from the whole row after `maxTrials` failures. */
  async reject(rows: Uint32Array, maxTrials: number, run: Run): Promise<Uint32Array> {
    const parents = new Uint32Array(rows.length);
    let pending = indices(rows.length);
    for (let tried = 0; tried < maxTrials && pending.length > 0;) {
      // The few that are left get several trials a round, so the batches stay large.
      const trials = Math.min(maxTrials - tried, Math.ceil(rows.length / pending.length / 4));
      pending = this.#tryEach(rows, pending, trials, parents);
      tried += trials;
      await run.breathe();
    }
    if (pending.length === 0) return parents;
    const drawn = await this.transition.draw(
      this.logWeights,
      pending.map((k) => rows[k]),
      this.#uniforms(pending.length),
      run,
    );
    pending.forEach((k, place) => (parents[k] = drawn[place]));
    return parents;
  }

  /** Returns those that are still pending. */
  #tryEach(rows: Uint32Array, pending: Uint32Array, trials: number, parents: Uint32Array): Uint32Array {
    const { bound } = this.transition;
    if (bound === undefined) {
      const reason =
        'Rejection needs a logTransitionBound, and an observation that does not depend on the state before';
      throw new OrthantError('ERR_INVALID_ARGUMENT', `${reason}; use the method "mcmc".`);
    }
    const given = new Uint32Array(pending.length * trials);
    for (let k = 0; k < given.length; k++) given[k] = rows[pending[Math.floor(k / trials)]];
    const [proposed, uniforms] = [this.#propose(given.length), this.#uniforms(given.length)];
    const logs = this.transition.logWeights(proposed, given);
    const above = logs.find((log) => log > bound + 1e-9);
    if (above !== undefined) {
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        `logTransition gave ${above}, above logTransitionBound; raise the bound.`,
      );
    }
    return pending.filter((k, place) => {
      for (let trial = place * trials; trial < (place + 1) * trials; trial++) {
        if (!(uniforms[trial] < Math.exp(logs[trial] - bound))) continue;
        parents[k] = proposed[trial];
        return false;
      }
      return true;
    });
  }

  #uniforms(count: number): Float64Array {
    const uniforms = new Float64Array(count);
    this.compute.backend.fillRandom(uniforms, this.stream, this.#position, false, this.compute.threads);
    this.#position += count;
    return uniforms;
  }

  #propose(count: number): Uint32Array {
    const [sums, uniforms, proposed] = [this.#sums, this.#uniforms(count), new Uint32Array(count)];
    for (let k = 0; k < count; k++) {
      let low = 0;
      for (let size = sums.length; size > 1; size -= size >> 1) {
        low += (size >> 1) & -Number(sums[low + (size >> 1) - 1] <= uniforms[k]);
      }
      proposed[k] = low;
    }
    return proposed;
  }
}
