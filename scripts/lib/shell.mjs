import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

/** The folder that holds package.json. */
export const root = fileURLToPath(new URL('../..', import.meta.url));

/** @typedef {{ cwd?: string, env?: NodeJS.ProcessEnv }} Place */

/**
 * @param {string} command
 * @param {string[]} args
 * @param {Place} place
 * @param {import('node:child_process').StdioOptions} stdio
 * @returns {string}
 */
function spawn(command, args, { cwd = root, env }, stdio) {
  const result = spawnSync(command, args, {
    cwd,
    env: { ...process.env, ...env },
    stdio,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
    shell: process.platform === 'win32' && command === 'npm',
  });
  if (result.status === 0) return result.stdout ?? '';
  const reason = result.error?.message ?? result.signal ?? `exit code ${result.status}`;
  const output = `${result.stdout ?? ''}${result.stderr ?? ''}`;
  throw new Error(`${output}${[command, ...args].join(' ')} failed: ${reason}`);
}

/**
 * Runs a command in the user's view, and throws if it fails.
 * @param {string} command
 * @param {string[]} args
 * @param {Place} [place]
 * @returns {void}
 */
export function run(command, args, place = {}) {
  spawn(command, args, place, 'inherit');
}

/**
 * Runs a command and returns its stdout. Its output is shown only if it fails.
 * @param {string} command
 * @param {string[]} args
 * @param {Place} [place]
 * @returns {string}
 */
export function capture(command, args, place = {}) {
  return spawn(command, args, place, 'pipe');
}

/**
 * Status goes to stderr, so that the stdout of `npm run --silent` holds results alone.
 * @param {string} message
 * @returns {void}
 */
export function say(message) {
  process.stderr.write(`${message}\n`);
}

/**
 * Runs a script's body, and turns a failure into its message and exit code 1.
 * @param {() => void | Promise<void>} body
 * @returns {Promise<void>}
 */
export async function main(body) {
  try {
    await body();
  } catch (error) {
    say(error instanceof Error ? error.message : String(error));
    process.exitCode = 1;
  }
}
