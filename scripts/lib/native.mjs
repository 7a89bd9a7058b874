// Builds the addons with cmake-js.
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { headerFolders } from './headers.mjs';
import { capture, root, say } from './shell.mjs';

const require = createRequire(import.meta.url);

/** Where the loader looks first, so a checkout never runs a stale prebuild. */
export const RELEASE = join(root, 'build', 'Release');

/** @type {Record<string, string[] | undefined>} */
const LEVELS = { x64: ['avx512', 'avx2', 'baseline'], arm64: ['neon'] };

/** Every CPU level of this architecture, best first. */
export const ALL_LEVELS = LEVELS[process.arch] ?? ['baseline'];

/**
 * Configures a build tree, unless it already has these settings.
 * @param {string} sanitize The value of -fsanitize, or '' for the optimized build.
 * @param {boolean} cuda Whether it is the tree of the CUDA addon, the only one that needs nvcc.
 * @returns {string} The tree's folder.
 */
export function configure(sanitize = '', cuda = false) {
  const tree = join(root, 'build', cuda ? 'cuda' : sanitize.replaceAll(',', '-') || 'native');
  const settings = [
    `--CDORTHANT_HEADERS=${headerFolders().join(';')}`,
    `--CDORTHANT_SANITIZE=${sanitize}`,
    // Only a checkout's own CI asks for this: a user's newer compiler may know newer warnings.
    `--CDORTHANT_WERROR=${process.env.ORTHANT_WERROR ? 'ON' : 'OFF'}`,
    ...(cuda ? ['--CDORTHANT_CUDA=ON'] : []),
  ];
  const stamp = join(tree, 'settings.txt');
  if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== settings.join('\n')) {
    if (spawnSync('cmake', ['--version']).status !== 0) {
      throw new Error('The build needs CMake 3.18 or later on the PATH.');
    }
    capture(process.execPath, [
      require.resolve('cmake-js/bin/cmake-js'),
      'configure',
      '-O',
      tree,
      ...settings,
    ]);
    writeFileSync(stamp, settings.join('\n'));
  }
  return tree;
}

/**
 * Brings addons up to date.
 * @param {string[]} targets CPU levels and 'probe'; or 'cuda' alone.
 * @param {string} [sanitize]
 * @returns {string} The folder that holds them, as TARGET.node.
 */
export function compile(targets, sanitize) {
  const tree = configure(sanitize, targets.includes('cuda'));
  const fresh = targets.filter((name) => name !== 'probe' && !existsSync(join(tree, 'out', `${name}.node`)));
  if (fresh.length > 0) say(`Compiling the addon for ${fresh.join(', ')}`);
  const jobs = process.env.CMAKE_BUILD_PARALLEL_LEVEL ?? String(availableParallelism());
  const log = capture('cmake', ['--build', tree, '--config', 'Release', '-j', jobs, '--target', ...targets]);
  if (log.includes('warning:')) say(log);
  return join(tree, 'out');
}

/** @returns {string[]} The levels that this processor can run, best first. */
export function hostLevels() {
  return require(join(compile(['probe']), 'probe.node')).levels;
}

/**
 * Builds the given levels into build/Release. If one of them changed, the others are stale and go.
 * @param {string[]} levels
 * @returns {void}
 */
export function buildAddons(levels) {
  const out = compile(['probe', ...levels]);
  const files = ['probe', ...levels].map((name) => `${name}.node`);
  mkdirSync(RELEASE, { recursive: true });
  const changed = files.filter(
    (file) =>
      statSync(join(out, file)).mtimeMs >
      (statSync(join(RELEASE, file), { throwIfNoEntry: false })?.mtimeMs ?? 0),
  );
  if (changed.length === 0) return;
  for (const file of readdirSync(RELEASE))
    if (![...files, 'cuda.node'].includes(file)) rmSync(join(RELEASE, file));
  for (const file of changed) release(join(out, file));
}

/**
 * Copies an addon into build/Release. Writing over a loaded one would crash the process that has it mapped.
 * @param {string} path
 * @returns {void}
 */
export function release(path) {
  copyFileSync(path, join(RELEASE, 'incoming'));
  renameSync(join(RELEASE, 'incoming'), join(RELEASE, basename(path)));
}

/** @returns {string | undefined} The path of the CUDA addon, if nvcc is here to build it. */
export function compileCuda() {
  if (spawnSync(process.env.CUDACXX ?? 'nvcc', ['--version']).status === 0)
    return join(compile(['cuda']), 'cuda.node');
  say('nvcc is not on the PATH, so the CUDA addon is left out.');
  return undefined;
}
