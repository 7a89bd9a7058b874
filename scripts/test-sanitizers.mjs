// Runs the conformance suite on an addon built with AddressSanitizer and UndefinedBehaviorSanitizer.
import { jest } from './lib/jest.mjs';
import { compile, hostLevels } from './lib/native.mjs';
import { capture, main } from './lib/shell.mjs';
import { compileLibrary, installDependencies } from './lib/typescript.mjs';

await main(() => {
  installDependencies();
  compileLibrary();
  const [level] = hostLevels();
  // Node itself is not instrumented, so the runtime must load first, and libstdc++ with it for exceptions.
  const runtimes = ['libasan.so', 'libstdc++.so'].map((name) =>
    capture('c++', [`-print-file-name=${name}`]).trim(),
  );
  jest(['test/conformance', ...process.argv.slice(2)], {
    ORTHANT_ADDONS: compile(['probe', level], 'address,undefined'),
    ORTHANT_CPU_LEVEL: level,
    LD_PRELOAD: runtimes.join(':'),
    // Node frees little at exit, so a leak report would be about Node.
    ASAN_OPTIONS: 'detect_leaks=0:allocator_may_return_null=1',
    UBSAN_OPTIONS: 'print_stacktrace=1',
  });
});
