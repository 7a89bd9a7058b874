import type { Opener } from '../../core/model-file.js';
import type { Model } from '../../models/model.js';

export const SCALABLE_KINDS: Record<string, Opener<Model>> = {};
