// Checks the CUDA backend without a GPU: its kernels run on an emulated device, under the sanitizers.
import { copyFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { jest, sanitizerEnvironment, SANITIZERS } from './lib/jest.mjs';
import { compile, compileCuda, hostLevels } from './lib/native.mjs';
import { capture, main, root, say } from './lib/shell.mjs';
import { compileLibrary, installDependencies } from './lib/typescript.mjs';

const DEVICES = [{ backward: false }, { backward: true, memory: 200_000 }];

/**
 * Makes a folder of addons for the loader: this processor's, and the given one as the CUDA addon.
 * @param {string} name
 * @param {string} cuda
 * @returns {string}
 */
function stage(name, cuda) {
  const folder = join(root, 'build', `addons-${name}`);
  const addons = ['probe', hostLevels()[0]];
  const built = compile(addons);
  mkdirSync(folder, { recursive: true });
  for (const addon of addons) copyFileSync(join(built, `${addon}.node`), join(folder, `${addon}.node`));
  copyFileSync(cuda, join(folder, 'cuda.node'));
  return folder;
}

/**
 * @param {string} cuda
 * @returns {void}
 */
function checkRealAddon(cuda) {
  const env = { ORTHANT_ADDONS: stage('real', cuda) };
  const { gpu, notes } = JSON.parse(
    capture(process.execPath, ['dist/cli/main.js', 'info', '--json'], { env }),
  );
  if (!gpu && !/driver|device/.test(notes[0])) throw new Error(`The CUDA addon did not load. ${notes[0]}`);
  say(`The real addon loads. ${gpu ? `It found ${gpu}; run npm run test:gpu.` : notes[0]}`);
}

await main(() => {
  installDependencies();
  compileLibrary();
  const emulated = stage('emulated', join(compile(['emulated'], SANITIZERS), 'emulated.node'));
  for (const [i, device] of DEVICES.entries()) {
    say(`Emulated device ${JSON.stringify(device)}`);
    const env = {
      ...sanitizerEnvironment(),
      ORTHANT_ADDONS: emulated,
      ORTHANT_TEST_CUDA: JSON.stringify(device),
    };
    jest(i === 0 ? ['test/conformance', 'test/cuda'] : ['test/conformance'], env);
  }
  const real = compileCuda();
  if (real) checkRealAddon(real);
});
