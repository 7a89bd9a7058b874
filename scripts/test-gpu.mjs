// Runs the conformance suite on a real GPU.
import { jest } from './lib/jest.mjs';
import { capture, main, say } from './lib/shell.mjs';

await main(() => {
  const { gpu, notes } = JSON.parse(capture(process.execPath, ['dist/cli/main.js', 'info', '--json']));
  if (gpu) jest(['test/conformance'], { ORTHANT_TEST_CUDA: 'device' });
  else say(`Skipped: no test ran. ${notes[0]}`);
});
