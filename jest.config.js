// Tests are plain JavaScript and run against dist/, as users do.
module.exports = {
  roots: ['test'],
  transform: {},
  testTimeout: 120_000,
  maxWorkers: 2,
  // Each read of a global crosses jest's sandbox, which slows numerical loops tenfold.
  sandboxInjectedGlobals: ['Math', 'Number'],
};
