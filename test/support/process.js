const { spawnSync } = require('node:child_process');
const { join } = require('node:path');
const { root } = require('./data');

const CLI = join(root, 'dist', 'cli', 'main.js');

/** Runs Node in the package's folder, where `require('orthant')` works. Returns { status, stdout, stderr }. */
function node(args, { env, ...options } = {}) {
  const defaults = { cwd: root, encoding: 'utf8', timeout: 100_000, maxBuffer: 1 << 28 };
  return spawnSync(process.execPath, args, { ...defaults, ...options, env: { ...process.env, ...env } });
}

/** Runs an async function, which can use nothing from around it, in a new process. Adds its JSON `value`. */
function inNewProcess(body, { args = [], ...options } = {}) {
  const script = `(${body})(...${JSON.stringify(args)}).then((value) => console.log(JSON.stringify(value)))`;
  const result = node(['-e', script], options);
  if (result.status !== 0)
    throw new Error(`The process ended with ${result.signal ?? result.status}: ${result.stderr}`);
  return { ...result, value: JSON.parse(result.stdout) };
}

const orthant = (args, options) => node([CLI, ...args], options);

module.exports = { CLI, inNewProcess, node, orthant };
