// A model with its parameters in place and its functions guarded, which is what the algorithms call.
import type { Flow } from '../../backend/particle-step.js';
import type { Proposal } from '../../backend/primitives/particles/filter.js';
import { builtInFlow } from '../../backend/reference/particles/filter.js';
import { isRecord } from '../../core/checks.js';
import { addScaled } from '../../core/dense.js';
import { callbackError, OrthantError } from '../../core/errors.js';
import type { Stream } from '../../core/philox.js';
import type { ModelSpec } from '../../core/state-space.js';
import { listed } from '../../core/words.js';
import { Random } from '../../random/random.js';
import { defineModel, INSIDES, type AnyModel, type Defined, type GaussianMove, type Rows } from './model.js';

export type Callback =
  | 'initial'
  | 'transition'
  | 'logObservation'
  | 'logInitial'
  | 'logTransition'
  | 'proposal'
  | 'logProposal'
  | 'logLookAhead'
  | 'sampleObservation';

/** Calls a user's function that writes into `out`. `where` names the function and the moment. */
export function callInto(where: () => string, out: Float64Array, call: () => unknown): void {
  const { length } = out;
  // A function that writes nothing must not pass off what was there before.
  out[0] = out[length - 1] = NaN;
  let result;
  try {
    result = call();
  } catch (error) {
    throw callbackError(where(), error);
  }
  if (out.length !== length)
    throw new OrthantError('ERR_CALLBACK', `${where()} detached its array; only write to it.`);
  if (
    result !== undefined &&
    Number.isNaN(out[0]) &&
    (typeof result !== 'number' || Number.isFinite(result))
  ) {
    throw new OrthantError(
      'ERR_CALLBACK',
      `${where()} returned a value; it must write into out, and at once.`,
    );
  }
}

export function isMissing(y: Float64Array): boolean {
  return y.every(Number.isNaN);
}

export class BoundModel {
  readonly definition: Defined<AnyModel>;
  readonly dim: number;
  readonly spec?: ModelSpec;
  readonly gaussian?: GaussianMove;
  readonly #params: unknown;
  #scratch = new Float64Array(0);

  /** `aliases` are the names by which the user knows the functions, where those differ. */
  constructor(
    given: AnyModel,
    overrides?: unknown,
    private readonly aliases: Partial<Record<Callback, string>> = {},
  ) {
    const { params: own } = defineModel(given);
    const params = isRecord(own) && isRecord(overrides) ? { ...own, ...overrides } : (overrides ?? own);
    const model = overrides === undefined ? given : (INSIDES.get(given)?.withParams(params) ?? given);
    this.definition = defineModel(model);
    this.dim = this.definition.dim;
    this.spec = INSIDES.get(model)?.spec;
    this.gaussian = INSIDES.get(model)?.gaussian;
    this.#params = prepared(model, params);
  }

  has(name: Callback): boolean {
    return this.definition[name] !== undefined;
  }

  /** Throws unless the model has these functions. `purpose` begins the sentence, and `advice` ends it. */
  require(purpose: string, names: readonly Callback[], advice: string): void {
    const lacking = names.filter((name) => !this.has(name));
    if (lacking.length === 0) return;
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `${purpose} needs a model with ${listed(lacking)}; ${advice}.`,
    );
  }

  nameOf(name: Callback): string {
    return this.aliases[name] ?? name;
  }

  noiseDimAt(t: number): number {
    return t === 0 ? this.definition.initialNoiseDim : this.definition.noiseDim;
  }

  /** The noise of `count` particles, as the model takes it. */
  drawNoise(random: Random, count: number, t: number): Rows | Random {
    const { noise } = this.definition;
    if (noise === 'rng') return random;
    return random[noise === 'normal' ? 'normals' : 'uniforms'](count * this.noiseDimAt(t));
  }

  move(out: Rows, previous: Rows | null, noise: Rows | Random, t: number): void {
    if (previous) this.#call('transition', t, out, this.dim, previous, noise, t);
    else this.#call('initial', t, out, this.dim, noise);
  }

  /** The density of `move`. */
  logMove(out: Float64Array, x: Rows, previous: Rows | null, t: number): void {
    if (previous) this.#call('logTransition', t, out, 1, x, previous, t);
    else this.#call('logInitial', t, out, 1, x);
  }

  logObservation(out: Float64Array, y: Float64Array, x: Rows, previous: Rows | null, t: number): void {
    this.#call('logObservation', t, out, 1, y, x, previous, t);
  }

  sampleObservation(out: Rows, x: Rows, previous: Rows | null, random: Random, t: number): void {
    this.#call('sampleObservation', t, out, this.definition.obsDim, x, previous, random, t);
  }

  propose(out: Rows, y: Float64Array, previous: Rows | null, noise: Rows | Random, t: number): void {
    this.#call('proposal', t, out, this.dim, y, previous, noise, t);
  }

  logProposal(out: Float64Array, y: Float64Array, x: Rows, previous: Rows | null, t: number): void {
    this.#call('logProposal', t, out, 1, y, x, previous, t);
  }

  logLookAhead(out: Float64Array, y: Float64Array, previous: Rows, t: number): void {
    this.#call('logLookAhead', t, out, 1, y, previous, t);
  }

  /** Step t of a filter. A model that draws its own noise does so from `stream`. */
  flow(proposal: Proposal, y: Float64Array, t: number, stream: Stream): Flow {
    if (this.spec) return builtInFlow(this.spec, proposal, y, t);
    const { noise: kind } = this.definition;
    const noiseOf = (noise: Rows): Rows | Random => (kind === 'rng' ? Random.of(stream) : noise);
    const move: Flow['move'] = (out, previous, noise) => {
      this.move(out, previous, noiseOf(noise), t);
    };
    const names = {
      move: this.nameOf(t === 0 ? 'initial' : 'transition'),
      logPotential: this.nameOf('logObservation'),
    };
    const flow: Flow = { names, noise: kind, noiseDim: this.noiseDimAt(t), move };
    if (isMissing(y)) return flow;
    flow.logPotential = (out, x, previous) => {
      this.logObservation(out, y, x, previous, t);
    };
    if (proposal === 'bootstrap') return flow;
    flow.predict = move;
    if (proposal === 'auxiliary') {
      flow.logLookAhead = (out, previous) => {
        this.logLookAhead(out, y, previous, t);
      };
    }
    if (!this.has('proposal')) return flow;
    return {
      ...flow,
      names: { move: 'proposal', logPotential: 'logObservation + logTransition - logProposal' },
      move: (out, previous, noise) => {
        this.propose(out, y, previous, noiseOf(noise), t);
      },
      logPotential: (out, x, previous) => {
        this.#weighProposed(out, y, x, previous, t);
      },
    };
  }

  #weighProposed(out: Float64Array, y: Float64Array, x: Rows, previous: Rows | null, t: number): void {
    if (this.#scratch.length !== out.length) this.#scratch = new Float64Array(out.length);
    this.logObservation(out, y, x, previous, t);
    this.logMove(this.#scratch, x, previous, t);
    addScaled(out, 1, this.#scratch);
    this.logProposal(this.#scratch, y, x, previous, t);
    addScaled(out, -1, this.#scratch);
  }

  /** Every function takes `out`, then its own arguments, then the number of rows and the parameters. */
  #call(name: Callback, t: number, out: Float64Array, width: number, ...args: unknown[]): void {
    const model = this.definition as Record<Callback, (...args: unknown[]) => unknown>;
    const where = (): string => `At time ${t}, ${this.nameOf(name)}`;
    callInto(where, out, () => model[name](out, ...args, out.length / width, this.#params));
  }
}

/** The parameters as a model's functions take them. */
export function prepared(model: Pick<AnyModel, 'prepare'>, params: unknown): unknown {
  try {
    return model.prepare ? model.prepare(params) : params;
  } catch (error) {
    throw callbackError("The model's prepare", error);
  }
}
