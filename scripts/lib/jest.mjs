import { run } from './shell.mjs';

/**
 * Runs the tests under the given paths.
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} env
 * @returns {void}
 */
export function jest(args, env) {
  const flags = ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning'];
  run(process.execPath, [...flags, 'node_modules/jest/bin/jest.js', ...args], { env });
}
