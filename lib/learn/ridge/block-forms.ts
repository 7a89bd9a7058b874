// The three systems that block descent solves (Tu, Roelofs, Venkataraman and Recht 2016).
import type { Waves } from '../../backend/primitives/kernels/products.js';
import { selectBackend } from '../../backend/select.js';
import { addScaled, at, scaleRows, tabulate, takeColumns, takeRows } from '../../core/dense.js';
import type { Kernel } from '../../core/kernel.js';
import { rowRange, zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import type { FeatureMap } from '../../features/feature-map.js';
import { FourierMap } from '../../features/fourier.js';
import { chunkRows, normalEquations, type MapRows } from '../../features/normal-equations.js';

/** A model is a sum over `size` functions. Each of these takes the ids of a block of them. */
export interface Basis {
  size: number;
  /** Their values on rows. */
  columns(block: Uint32Array): MapRows;
  /** Those values times a row of coefficients for each. */
  times(block: Uint32Array, points: Matrix64, v: Matrix64, run: Run): Promise<Matrix64>;
}

/** The system (G + shift R) a = c, seen a block at a time. Each solution is a column, with a shift of its own. */
export interface BlockForm {
  basis: Basis;
  /** G and R on the block, and the block's rows of c - G a and of R a. A missing R is the identity. */
  examine(
    block: Uint32Array,
    a: Matrix64,
    needsMatrices: boolean,
    run: Run,
  ): Promise<{ gram?: Matrix64; penalty?: Matrix64; slope: Matrix64; pull: Matrix64 }>;
  /** Hears that the block's coefficients have changed. */
  moved(block: Uint32Array, change: Matrix64, run: Run): Promise<void>;
  /** The model's coefficients are the solution's rows times these. */
  scales?: Float64Array;
}

/** The training rows, with b already scaled. */
export interface ScaledRows {
  points: Matrix64;
  scales?: Float64Array;
  b: Matrix64;
}

const precision = 'float64';

export function kernelBasis(kernel: Kernel, centers: Matrix64): Basis {
  return {
    size: centers.rows,
    columns(block) {
      const b = takeRows(centers, block);
      return (a, run) => selectBackend(run.backend).kernelMatrix({ kernel, a, b, precision }, run);
    },
    times: (block, a, v, run) =>
      selectBackend(run.backend).kernelApply({ kernel, a, b: takeRows(centers, block), v, precision }, run),
  };
}

/** Only the block's own waves. A sine is a cosine a quarter turn late. */
function blockWaves({ frequencies, phases, scale }: Waves, block: Uint32Array): Waves {
  const count = frequencies.columns;
  return {
    frequencies: takeColumns(
      frequencies,
      block.map((id) => id % count),
    ),
    phases: Float64Array.from(block, (id) => phases?.[id] ?? (id < count ? 0 : -Math.PI / 2)),
    scale,
  };
}

export function featureBasis(map: FeatureMap): Basis {
  const columns = (block: Uint32Array): MapRows => {
    if (!(map instanceof FourierMap))
      return async (points, run) => takeColumns(await map.mapRows(points, run), block);
    const waves = blockWaves(map.waves, block);
    return (points, run) => selectBackend(run.backend).fourierFeatures({ waves, points }, run);
  };
  const times: Basis['times'] = async (block, points, b, run) => {
    const [product, step, mapRows] = [zeros(points.rows, b.columns), chunkRows(block.length), columns(block)];
    for (let begin = 0; begin < points.rows; begin += step) {
      const a = await mapRows(rowRange(points, begin, Math.min(points.rows, begin + step)), run);
      product.data.set((await selectBackend(run.backend).multiply({ a, b }, run)).data, begin * b.columns);
    }
    return product;
  };
  return { size: map.features, columns, times };
}

/** (S K S + shift I) a = b. It needs no state beside a, and never stores more than a block's square. */
export function fullForm(kernel: Kernel, { points, scales, b }: ScaledRows): BlockForm {
  const basis = kernelBasis(kernel, points);
  return {
    basis,
    scales,
    async examine(block, a, needsMatrices, run) {
      const [rows, own] = [takeRows(points, block), scales && Float64Array.from(block, (row) => scales[row])];
      const fitted = await selectBackend(run.backend).kernelApply(
        { kernel, a: rows, b: points, v: scaleRows(a, scales), precision },
        run,
      );
      const slope = takeRows(b, block);
      addScaled(slope.data, -1, scaleRows(fitted, own).data);
      const plain = needsMatrices ? await basis.columns(block)(rows, run) : undefined;
      const gram =
        plain && own ? tabulate(plain.rows, plain.rows, (i, j) => own[i] * at(plain, i, j) * own[j]) : plain;
      return { gram, slope, pull: takeRows(a, block) };
    },
    moved: () => Promise.resolve(),
  };
}

/** (F'F + shift I) a = F'b, where F is the scaled basis. It keeps the residual b - F a. */
export function featureForm(basis: Basis, { points, scales, b }: ScaledRows): BlockForm {
  const residual = { ...b, data: b.data.slice() };
  return {
    basis,
    async examine(block, a, needsMatrices, run) {
      const { gram, product } = await normalEquations(
        basis.columns(block),
        block.length,
        { points, scales, b: residual, skipsGram: !needsMatrices },
        run,
      );
      return { gram, slope: product, pull: takeRows(a, block) };
    },
    async moved(block, change, run) {
      addScaled(residual.data, -1, scaleRows(await basis.times(block, points, change, run), scales).data);
    },
  };
}

/** As the feature form, under the penalty k(centers, centers) + damping I. */
export function centerForm(kernel: Kernel, centers: Matrix64, damping: number, rows: ScaledRows): BlockForm {
  const form = featureForm(kernelBasis(kernel, centers), rows);
  return {
    ...form,
    async examine(block, a, needsMatrices, run) {
      const { gram, slope, pull: own } = await form.examine(block, a, needsMatrices, run);
      const members = takeRows(centers, block);
      const pull = await selectBackend(run.backend).kernelApply(
        { kernel, a: members, b: centers, v: a, precision },
        run,
      );
      addScaled(pull.data, damping, own.data);
      const penalty = needsMatrices ? await form.basis.columns(block)(members, run) : undefined;
      for (let i = 0; penalty && i < block.length; i++) penalty.data[i * (block.length + 1)] += damping;
      return { gram, penalty, slope, pull };
    },
  };
}
