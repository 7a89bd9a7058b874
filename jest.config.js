// Tests are plain JavaScript and run against dist/, as users do.
module.exports = {
  roots: ['test'],
  // These need the emulated device, which `npm run test:cuda` builds.
  testPathIgnorePatterns: process.env.ORTHANT_TEST_CUDA ? [] : ['/test/cuda/'],
  transform: {},
  testTimeout: 120_000,
  maxWorkers: 2,
  // Each read of a global crosses jest's sandbox, which slows numerical loops tenfold.
  sandboxInjectedGlobals: ['Math', 'Number'],
};
