import type { ParticleRun } from '../../backend/primitives/particles/filter.js';
import type { Matrix64 } from '../../core/matrix.js';
import type { BoundModel } from '../models/bind.js';

/** The particles of the last steps, or of all. Item k of each list belongs to time `first + k`. */
export class FilterHistory {
  readonly first: number;
  readonly particles: Matrix64[];
  /** Up to a constant for each time. */
  readonly logWeights: Float64Array[];
  /** Each particle's parent in the step before. */
  readonly ancestors: Uint32Array[];
  readonly #source: { model: BoundModel; observations: Matrix64 };

  /** @internal */
  constructor(run: ParticleRun, model: BoundModel, observations: Matrix64) {
    const count = run.logWeights.length;
    const keep = run.keptLogWeights.length / count;
    this.first = Math.max(0, run.steps - keep);
    const places = Array.from({ length: run.steps - this.first }, (_, k) => (this.first + k) % keep);
    const part = <Values extends Float64Array | Uint32Array>(all: Values, size: number): Values[] =>
      places.map((place) => all.subarray(place * size, (place + 1) * size) as Values);
    this.particles = part(run.keptParticles, count * model.dim).map((data) => ({
      data,
      rows: count,
      columns: model.dim,
    }));
    this.logWeights = part(run.keptLogWeights, count);
    this.ancestors = part(run.keptAncestors, count);
    this.#source = { model, observations };
  }

  /** @internal What the smoothers need beside the particles. */
  get source(): { model: BoundModel; observations: Matrix64 } {
    return this.#source;
  }
}
