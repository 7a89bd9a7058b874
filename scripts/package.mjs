// Fills dist/ and prebuilds/ for a tarball: every CPU level of this platform, and CUDA if nvcc is here.
//   --host-only   only this processor's level, as `npm install` from git needs; never fails for want of a compiler
import { mkdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ALL_LEVELS, buildAddons, compile, compileCuda, hostLevels } from './lib/native.mjs';
import { capture, main, root, say } from './lib/shell.mjs';
import { compileLibrary, installDependencies } from './lib/typescript.mjs';

/**
 * Has prebuildify strip, tag and place the addons in the layout that node-gyp-build reads.
 * @param {string[]} levels
 * @param {string} [cuda] The path of the CUDA addon.
 * @returns {void}
 */
function prebuild(levels, cuda) {
  const out = compile(['probe', ...levels]);
  const cwd = join(root, 'build', 'staging');
  mkdirSync(cwd, { recursive: true });
  const shim = join(root, 'scripts', 'prebuildify-shim.mjs');
  const paths = ['probe', ...levels].map((name) => join(out, `${name}.node`));
  for (const path of cuda ? [...paths, cuda] : paths) {
    const args = ['--napi', '--strip', '--name', basename(path, '.node'), '--out', root, '--node-gyp', shim];
    if (process.platform === 'linux') args.push('--tag-libc');
    const env = { ORTHANT_BUILT_ADDON: path };
    capture(process.execPath, [join(root, 'node_modules/prebuildify/bin.js'), ...args], { cwd, env });
  }
}

await main(() => {
  installDependencies();
  compileLibrary();
  if (!process.argv.includes('--host-only')) return prebuild(ALL_LEVELS, compileCuda());
  try {
    const levels = hostLevels().slice(0, 1);
    buildAddons(levels);
    prebuild(levels);
  } catch (error) {
    say(`${error}\northant could not build its addon, so it will run on the slow reference backend.`);
  }
});
