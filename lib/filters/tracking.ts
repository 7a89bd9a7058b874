// The settings that make a recursive least-squares filter follow a drifting function.
import type { Fields } from '../backend/primitives/filters/fields.js';
import { invalid } from '../core/checks.js';
import type { Settings } from './settings.js';

export const TRACKING_OPTIONS = ['maxVariance', 'allowUnstable'] as const;

export function requireStable(settings: Settings): Settings {
  for (const name of ['alpha', 'transition'] as const) {
    const factor = settings[name];
    if (typeof factor !== 'number' || Math.abs(factor) <= 1 || settings.allowUnstable) continue;
    throw invalid(name, 'from -1 to 1, unless allowUnstable is set', factor);
  }
  return settings;
}

export function trackingFields(settings: Settings): Fields {
  const { regularization = 1, forgetting = 1, processNoise = 0, transition, form } = settings;
  const { alpha = typeof transition === 'number' ? transition : 1, maxVariance = 1 / regularization } =
    settings;
  // The tracker of Van Vaerenbergh et al. (2012) forgets by drifting back toward its prior.
  if (form === 'tracker') {
    const drift = { alpha: Math.sqrt(forgetting), processNoise: (1 - forgetting) / regularization };
    return { ...drift, maxVariance, priorVariance: 1 / regularization };
  }
  return { alpha, forgetting, processNoise, maxVariance, priorVariance: 1 / (regularization * forgetting) };
}
