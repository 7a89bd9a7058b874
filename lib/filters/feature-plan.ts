// From a feature map to the features of a machine. A map that the machine cannot compute runs before it.
import { featurePlan, type FeatureTable } from '../backend/primitives/filters/feature-table.js';
import { MAPS } from '../backend/primitives/filters/fields.js';
import type { Plan } from '../backend/primitives/filters/machine.js';
import { invalid } from '../core/checks.js';
import { columnOf, sum, tabulate } from '../core/dense.js';
import { callbackError, OrthantError } from '../core/errors.js';
import type { DistanceKernel } from '../core/kernel.js';
import { rowOf, zeros, type Matrix64 } from '../core/matrix.js';
import type { Run } from '../core/run.js';
import { quadratureFeatures } from '../features/deterministic/quadrature.js';
import { TabledMap } from '../features/deterministic/tabled-map.js';
import { taylorFeatures } from '../features/deterministic/taylor.js';
import { FeatureMap, type FeatureMapState } from '../features/feature-map.js';
import { fourierFeatures, FourierMap } from '../features/fourier.js';
import { readRow, wrongWidth, type Layout } from '../kernels/points.js';
import { completeKernel, lacksBandwidth } from './kernel-plan.js';
import type { FeatureFunction, Settings } from './settings.js';

const FEATURES = 330;

function callOwn(compute: FeatureFunction, row: Float64Array): ArrayLike<number> {
  try {
    return compute(row.slice());
  } catch (error) {
    throw callbackError('features', error);
  }
}

/** A user's function as a map. */
export class OwnFeatures extends FeatureMap {
  constructor(
    readonly compute: FeatureFunction,
    inputs: number,
    features: number,
  ) {
    super({ columns: inputs }, features, 'auto');
  }

  mapRow(row: Float64Array, out: Float64Array): void {
    const values = callOwn(this.compute, row);
    try {
      readRow(values, out);
    } catch (cause) {
      const wanted = `features must return ${this.features} finite numbers for every row`;
      throw new OrthantError('ERR_CALLBACK', `${wanted}; mend that function.`, { cause });
    }
  }

  async mapRows(points: Matrix64, run: Run): Promise<Matrix64> {
    const features = zeros(points.rows, this.features);
    for (let i = 0; i < points.rows; i++) {
      this.mapRow(rowOf(points, i), rowOf(features, i));
      if (i % 16 === 0) await run.breathe(i / points.rows);
    }
    return features;
  }

  state(): FeatureMapState {
    throw invalid('features', 'saved with its filter', this.compute);
  }
}

function fourierTable({ waves: { frequencies, phases, scale }, inputs, features }: FourierMap): FeatureTable {
  const count = frequencies.columns;
  return {
    inputs,
    frequencies: tabulate(inputs, features, (k, j) => frequencies.data[k * count + (j % count)]),
    phases: phases ?? new Float64Array(features).fill(-Math.PI / 2, count),
    amplitudes: new Float64Array(features).fill(scale),
  };
}

/** The map, if the machine cannot compute it. */
export function outsideMap({ features }: Settings): FeatureMap | undefined {
  const isInside = features instanceof FourierMap || features instanceof TabledMap;
  return features instanceof FeatureMap && !isInside ? features : undefined;
}

export function featuresAdapt({ features, map, kernel }: Settings): boolean {
  return (
    (features === undefined || typeof features === 'number') && (map === 'taylor' || lacksBandwidth(kernel))
  );
}

function drawMap(given: Settings, features: number | undefined, x: Matrix64 & Layout): Settings {
  const { map = 'fourier', degree, rule, seed, backend } = given;
  // A Taylor series holds only near its center, so it takes a wider kernel.
  const kernel = completeKernel(given.kernel, x, given, map === 'taylor' ? 2 : 1);
  const common = { inputs: x.columns, backend };
  if (map === 'fourier') {
    const { variant = (features ?? FEATURES) % 2 === 0 ? 'pair' : 'phase' } = given;
    return {
      kernel,
      features: fourierFeatures({ ...common, kernel, variant, seed, features: features ?? FEATURES }),
    };
  }
  const { bandwidth, metric, columns } = kernel as DistanceKernel;
  if (kernel.type !== 'gaussian' || metric || columns)
    throw invalid(`The kernel of ${map} features`, 'a plain Gaussian', kernel);
  if (map === 'quadrature')
    return { kernel, features: quadratureFeatures({ ...common, bandwidth, degree, rule, seed, features }) };
  const center = tabulate(1, x.columns, (_, k) => sum(columnOf(x, k)) / x.rows).data;
  return {
    kernel,
    features: taylorFeatures({
      ...common,
      bandwidth,
      degree,
      center,
      maxFeatures: features ?? FEATURES,
      sample: x,
    }),
  };
}

/** The settings with `features` as a map. */
export function tuneFeatures(given: Settings, x: Matrix64 & Layout): Settings {
  const { features } = given;
  if (features instanceof FeatureMap) {
    if (features.inputs !== x.columns) throw wrongWidth('x', x.columns, features.inputs);
    return given;
  }
  if (typeof features !== 'function') return { ...given, ...drawMap(given, features, x) };
  const width = (callOwn(features, rowOf(x, 0)) as ArrayLike<number> | undefined)?.length;
  if (!width)
    throw new OrthantError('ERR_CALLBACK', 'features must return an array of numbers; mend that function.');
  return { ...given, features: new OwnFeatures(features, x.columns, width) };
}

/** With no `features` the inputs themselves are used. An intercept is one more feature. */
export function planFeatures(
  settings: Settings,
  inputs: number,
): Pick<Plan, 'fields' | 'blocks'> & { width: number } {
  const { features } = settings;
  const table =
    features instanceof FourierMap
      ? fourierTable(features)
      : features instanceof TabledMap
        ? features.table
        : undefined;
  const count = features instanceof FeatureMap ? features.features : inputs;
  const { fields, blocks } = table
    ? featurePlan(table)
    : { fields: { map: MAPS.identity, inputs: count }, blocks: {} };
  const intercept = Number(settings.intercept ?? false);
  return { fields: { ...fields, intercept, width: count + intercept }, blocks, width: count + intercept };
}
