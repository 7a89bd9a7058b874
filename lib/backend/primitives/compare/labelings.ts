import type { Labelings } from '../../../core/labelings.js';
import type { Stream } from '../../../core/philox.js';
import type { Run } from '../../../core/run.js';

export interface LabelingPrimitives {
  /** Labeling b is a uniform choice of `split` rows, drawn from the stream with index `stream.index + b`. */
  drawLabelings(
    request: { rows: number; split: number; count: number; stream: Stream },
    run: Run,
  ): Promise<Labelings>;
}
