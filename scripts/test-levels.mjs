// Runs the conformance suite on every CPU level that this processor can run.
import { jest } from './lib/jest.mjs';
import { ALL_LEVELS, compile, hostLevels } from './lib/native.mjs';
import { main, say } from './lib/shell.mjs';
import { compileLibrary, installDependencies } from './lib/typescript.mjs';

await main(() => {
  installDependencies();
  compileLibrary();
  const runnable = hostLevels();
  const folder = compile(runnable);
  for (const level of ALL_LEVELS) {
    say(
      runnable.includes(level)
        ? `Level ${level}`
        : `Level ${level}: skipped, since this processor cannot run it`,
    );
    if (runnable.includes(level))
      jest(['test/conformance'], { ORTHANT_ADDONS: folder, ORTHANT_CPU_LEVEL: level });
  }
});
