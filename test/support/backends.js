const { selectBackend } = require('#lib/backend/select');
const { Run } = require('#lib/core/run');

module.exports = {
  reference: selectBackend('reference'),
  /** Rows for `describe.each`: every backend that the conformance suite holds to the reference. */
  fastBackends: [['cpu', selectBackend('cpu')]],
  startRun: (options) => Run.start('test', options),
};
