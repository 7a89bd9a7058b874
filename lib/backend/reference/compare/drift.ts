import { rowOf } from '../../../core/matrix.js';
import { Philox } from '../../../core/philox.js';
import { CLIP, FAMILIES, LEAST_SPREAD, RATES, type DriftPrimitives } from '../../primitives/compare/drift.js';

export const drift: DriftPrimitives = {
  async calibrateDrift({ singles, whitened, paired, counts, runs, runLength, blockLength, stream }, run) {
    const raw = Array.from(counts, (_, row) => {
      const u = [...rowOf(whitened, row)];
      const pairs = u.slice(0, paired).flatMap((later, k) => u.slice(0, k).map((earlier) => earlier * later));
      return Float64Array.from([...rowOf(singles, row), ...pairs, ...u]);
    });
    const total = counts.reduce((sum, count) => sum + count);
    const average = (value: (feature: number, f: number) => number): Float64Array =>
      raw[0].map(
        (_, f) => raw.reduce((sum, features, row) => sum + counts[row] * value(features[f], f), 0) / total,
      );
    const means = average((feature) => feature);
    const variances = average((feature, f) => (feature - means[f]) ** 2);
    const scales = variances.map((variance) => 1 / Math.max(LEAST_SPREAD, Math.sqrt(variance)));
    const clipped = (feature: number, f: number): number =>
      Math.max(-CLIP, Math.min(CLIP, (feature - means[f]) * scales[f]));
    const centers = average(clipped);

    const maxima = new Float64Array(runs * RATES.length * FAMILIES);
    const firstWhitened = means.length - whitened.columns;
    for (let at = 0; at < maxima.length; at += FAMILIES) {
      const rate = RATES[(at / FAMILIES) % RATES.length];
      const random = new Philox({
        ...stream,
        index: stream.index + Math.floor(at / FAMILIES / RATES.length),
      });
      const averages = means.map(() => 0);
      for (let step = 0, row = 0; step < runLength; step++) {
        row = step % blockLength === 0 ? random.below(raw.length) : (row + 1) % raw.length;
        for (let f = 0; f < averages.length; f++) {
          averages[f] += rate * (clipped(raw[row][f], f) - centers[f] - averages[f]);
          const place = f < singles.columns ? at : at + 1;
          if (f < firstWhitened) maxima[place] = Math.max(maxima[place], Math.abs(averages[f]));
        }
        maxima[at + 2] = Math.max(maxima[at + 2], Math.hypot(...averages.subarray(firstWhitened)));
        if (step % 256 === 0) await run.breathe(at / maxima.length);
      }
    }
    return { means, scales, centers, maxima };
  },
};
