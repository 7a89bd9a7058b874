// Loads the best addon that this processor can run.
import { existsSync } from 'node:fs';
import { messageOf } from '../../core/errors.js';
import { defaultThreads } from '../../core/run.js';
import { describePlatform, locateBinaries } from './locate.js';

/** The addon's own controls. Its other exports are primitives, which cpu/job.ts calls by name. */
export interface Addon {
  configure(threads: number): { threads: number };
  cancel(id: number): void;
  progress(id: number): number;
}

export type Loaded =
  | { addon: Addon; level: string; threads: number; passedOver: string[] }
  | { addon: undefined; failure: string };

let loaded: Loaded | undefined;

/** Unlike require, dlopen is left alone by bundlers. */
export function openBinary(path: string): unknown {
  if (!existsSync(path)) throw new Error(`${path} does not exist`);
  const module = { exports: {} };
  process.dlopen(module, path);
  return module.exports;
}

function loadBest(poolSize: number): Loaded {
  const pathOf = locateBinaries();
  // The probe runs on any processor, and lists the levels that are safe to load, best first.
  const { levels } = openBinary(pathOf('probe')) as { levels: string[] };
  const forced = process.env.ORTHANT_CPU_LEVEL;
  if (forced && !levels.includes(forced)) {
    throw new Error(`ORTHANT_CPU_LEVEL is ${forced}, but this processor runs ${levels.join(', ')}`);
  }
  const passedOver = forced ? [`ORTHANT_CPU_LEVEL asks for ${forced}.`] : [];
  if (!forced && process.arch === 'x64' && levels[0] !== 'avx512') {
    passedOver.push('This processor lacks the instructions of the higher CPU levels.');
  }
  const problems: string[] = [];
  for (const level of forced ? [forced] : levels) {
    try {
      const addon = openBinary(pathOf(level)) as Addon;
      return { addon, level, threads: addon.configure(poolSize).threads, passedOver };
    } catch (error) {
      problems.push(messageOf(error));
      passedOver.push(`The ${level} addon did not load: ${messageOf(error)}.`);
    }
  }
  throw new Error(problems.join('; ') || 'this processor is below the lowest CPU level');
}

/** Tries once, and remembers the outcome. */
export function loadAddon(): Loaded {
  if (loaded) return loaded;
  const poolSize = defaultThreads();
  try {
    loaded = loadBest(poolSize);
  } catch (error) {
    const cause = `The native addon did not load on ${describePlatform()}: ${messageOf(error)}.`;
    loaded = { addon: undefined, failure: `${cause} See docs/install.md in the package.` };
  }
  return loaded;
}
