const fc = require('fast-check');
const { streamOf } = require('#lib/core/philox');
const { fastBackends, reference, startRun } = require('../support/backends');

describe.each(fastBackends)('%s', (_, backend) => {
  test('draws the same labelings as the reference', async () => {
    const cases = [fc.integer({ min: 1, max: 300 }), fc.nat(), fc.maxSafeNat(), fc.nat(1e6)];
    const property = fc.asyncProperty(...cases, async (rows, cut, seed, index) => {
      const request = {
        rows,
        split: cut % (rows + 1),
        count: 5,
        stream: streamOf(seed, 'permutation', index),
      };
      const [found, expected] = await Promise.all(
        [backend, reference].map((b) => b.drawLabelings(request, startRun())),
      );
      expect([found.count, ...found.bits]).toEqual([expected.count, ...expected.bits]);
    });
    await fc.assert(property, { seed: 1 });
  });

  test.each([2, 4])('draws every choice of %i rows from 6 equally often', async (split) => {
    const request = { rows: 6, split, count: 30_000, stream: streamOf(1, 'permutation') };
    const counts = new Map();
    for (const word of (await backend.drawLabelings(request, startRun())).bits) {
      counts.set(word, (counts.get(word) ?? 0) + 1);
    }
    const chiSquared = [...counts.values()].reduce((sum, count) => sum + (count - 2000) ** 2 / 2000, 0);
    expect(counts.size).toBe(15);
    // The 0.999 quantile at 14 degrees of freedom.
    expect(chiSquared).toBeLessThan(36.12);
  });
});
