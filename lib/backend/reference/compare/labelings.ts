import { isMarked, labelingAt, labelingWords, toggle } from '../../../core/labelings.js';
import { Philox } from '../../../core/philox.js';
import type { LabelingPrimitives } from '../../primitives/compare/labelings.js';

export const labelings: LabelingPrimitives = {
  async drawLabelings({ rows, split, count, stream }, run) {
    const drawn = { bits: new Uint32Array(count * labelingWords(rows)), count };
    // Floyd's algorithm picks the smaller sample.
    const picks = Math.min(split, rows - split);
    for (let b = 0; b < count; b++) {
      const labeling = labelingAt(drawn, b);
      const random = new Philox({ ...stream, index: stream.index + b });
      for (let last = rows - picks; last < rows; last++) {
        const row = random.below(last + 1);
        toggle(labeling, isMarked(labeling, row) ? last : row);
      }
      if (picks < split) for (let row = 0; row < rows; row++) toggle(labeling, row);
      await run.breathe((b + 1) / count);
    }
    return drawn;
  },
};
