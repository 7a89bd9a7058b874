// Maps that are made of other maps, and one whose frequencies were learned.
import { ACTIVATIONS, type Basis, type Source } from '../../backend/primitives/training/source.js';
import { selectBackend } from '../../backend/select.js';
import { checkArray, checkChoice, checkList, checkMatrix, invalid } from '../../core/checks.js';
import { dot } from '../../core/dense.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import type { LoadOptions } from '../../core/model-file.js';
import type { BackendChoice, Run } from '../../core/run.js';
import type { Rows } from '../../core/sparse.js';
import type { FeatureMap, FeatureMapState } from '../feature-map.js';
import { SourceMap } from './source-map.js';
import { scoresOf, sourceOf, type AnyMap } from './sources.js';

export type OpenMap = (saved: unknown, options: LoadOptions) => FeatureMap;

/** A few linear combinations of another map's features and a constant: the first half of low-rank weights. */
export class ReducedMap extends SourceMap {
  readonly #mapped: Float64Array;

  constructor(
    readonly map: FeatureMap,
    /** A row for each combination, which ends with its constant. */
    readonly weights: Matrix64,
    backend: BackendChoice,
  ) {
    super({ columns: map.inputs }, weights.rows, backend);
    this.#mapped = new Float64Array(map.features + 1).fill(1);
  }

  static open(state: Record<string, unknown>, options: LoadOptions, openMap: OpenMap): ReducedMap {
    const map = openMap(state.map, options);
    return new ReducedMap(
      map,
      checkMatrix('weights', state.weights, { columns: map.features + 1 }),
      options.backend ?? 'auto',
    );
  }

  source(x: Rows, run: Run): Promise<Source> {
    return scoresOf(this.map, x, this.weights, run);
  }

  mapRow(row: Float64Array, out: Float64Array): void {
    this.map.mapRow(row, this.#mapped.subarray(0, -1));
    for (let k = 0; k < out.length; k++) out[k] = dot(rowOf(this.weights, k), this.#mapped);
  }

  state(): FeatureMapState {
    return { kind: 'reduced', map: this.map.state(), weights: this.weights };
  }
}

/** The features of several maps, side by side. */
export class JoinedMap extends SourceMap {
  constructor(
    readonly maps: readonly AnyMap[],
    backend: BackendChoice,
  ) {
    super(
      { columns: maps[0].inputs },
      maps.reduce((count, map) => count + map.features, 0),
      backend,
    );
    if (maps.some(({ inputs }) => inputs !== this.inputs)) throw invalid('The maps', 'of one width', maps);
  }

  static open(state: Record<string, unknown>, options: LoadOptions, openMap: OpenMap): JoinedMap {
    return new JoinedMap(
      checkList('maps', state.maps, (_, map) => openMap(map, options)),
      options.backend ?? 'auto',
    );
  }

  *pieces(): Generator<FeatureMap> {
    for (const map of this.maps) yield* map.pieces?.() ?? [map];
  }

  async source(x: Rows, run: Run): Promise<Source> {
    const joined = zeros(x.rows, this.features);
    let left = 0;
    for (const map of this.maps) {
      const request = { source: await sourceOf(map, x, run), precision: 'float64' } as const;
      const features = await selectBackend(run.backend).sourceFeatures(request, run.part(0, 0));
      for (let i = 0; i < x.rows; i++) rowOf(joined, i).set(rowOf(features, i), left);
      left += map.features;
    }
    return joined;
  }

  mapRow(row: Float64Array, out: Float64Array): void {
    let left = 0;
    for (const map of this.maps) map.mapRow(row, out.subarray(left, (left += map.features)));
  }

  state(): FeatureMapState {
    return { kind: 'joined', maps: this.maps.map((map) => map.state()) };
  }
}

/** activation(x frequencies + phases) */
export class LearnedMap extends SourceMap {
  readonly isFused = true;
  readonly basis: Basis;

  constructor(basis: Pick<Basis, 'activation' | 'frequencies' | 'phases'>, backend: BackendChoice) {
    super({ columns: basis.frequencies.rows }, basis.phases.length, backend);
    this.basis = { ...basis, projection: 'dense', scale: 1 };
  }

  static open(state: Record<string, unknown>, { backend = 'auto' }: LoadOptions): LearnedMap {
    const frequencies = checkMatrix('frequencies', state.frequencies);
    const phases = checkArray('phases', state.phases, Float64Array, frequencies.columns);
    return new LearnedMap(
      { activation: checkChoice('activation', state.activation, ACTIVATIONS), frequencies, phases },
      backend,
    );
  }

  async source(x: Rows): Promise<Source> {
    return { x, basis: this.basis };
  }

  mapRow(row: Float64Array, out: Float64Array): void {
    const [backend, basis] = [selectBackend(this.backend), this.basis];
    if (basis.activation === 'cosine' && this.features > 0) backend.fourierRow(basis, row, out);
    else out.set(backend.sourceFeaturesNow({ x: { data: row, rows: 1, columns: row.length }, basis }));
  }

  state(): FeatureMapState {
    const { activation, frequencies, phases } = this.basis;
    return { kind: 'learned', activation, frequencies, phases };
  }
}
