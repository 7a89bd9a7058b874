import type { Opener } from '../../core/model-file.js';
import type { Model } from '../../models/model.js';

export const MACHINE_KINDS: Record<string, Opener<Model>> = {};
