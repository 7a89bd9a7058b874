// The development build: dependencies, the library, and the addon for this processor.
//   --bench   also compile bench/
//   --cuda    also build the CUDA addon, if nvcc is here
import { buildAddons, compileCuda, hostLevels, release } from './lib/native.mjs';
import { main } from './lib/shell.mjs';
import { compileBench, compileLibrary, installDependencies } from './lib/typescript.mjs';

await main(() => {
  installDependencies();
  compileLibrary();
  if (process.argv.includes('--bench')) compileBench();
  buildAddons([process.env.ORTHANT_CPU_LEVEL ?? hostLevels()[0]]);
  const cuda = process.argv.includes('--cuda') ? compileCuda() : undefined;
  if (cuda) release(cuda);
});
