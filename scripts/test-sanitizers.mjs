// Runs the conformance suite on an addon built with AddressSanitizer and UndefinedBehaviorSanitizer.
import { jest, sanitizerEnvironment, SANITIZERS } from './lib/jest.mjs';
import { compile, hostLevels } from './lib/native.mjs';
import { main } from './lib/shell.mjs';
import { compileLibrary, installDependencies } from './lib/typescript.mjs';

await main(() => {
  installDependencies();
  compileLibrary();
  const [level] = hostLevels();
  jest(['test/conformance', ...process.argv.slice(2)], {
    ...sanitizerEnvironment(),
    ORTHANT_ADDONS: compile(['probe', level], SANITIZERS),
    ORTHANT_CPU_LEVEL: level,
  });
});
