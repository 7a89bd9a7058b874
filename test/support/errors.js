/** Matches an OrthantError, for `rejects.toThrow` and `toThrow`. */
const orthantError = (code, message) =>
  expect.objectContaining({ name: 'OrthantError', code, message: expect.stringMatching(message) });

module.exports = { orthantError };
