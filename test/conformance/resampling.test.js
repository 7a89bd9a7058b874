const fc = require('fast-check');
const { SCHEMES } = require('#lib/backend/primitives/particles/resampling');
const { streamOf } = require('#lib/core/philox');
const { fastBackends, reference, startRun } = require('../support/backends');
const { expectClose } = require('../support/matrices');
const { normalMatrix, seeded } = require('../support/data');

/** Log-weights with a stretch of zero weights, and more scattered about. */
function logWeights(size, spread, seed) {
  const random = seeded(seed);
  const isZero = (i) => i > 0 && (random.uniform() < 0.2 || (i > 0.3 * size && i < 0.6 * size));
  return new Float64Array(size).map((_, i) => (isZero(i) ? -Infinity : spread * random.normal() - 900));
}

function draw(backend, values, log, scheme, uniforms, count, threads = 2) {
  const out = new Uint32Array(scheme === 'killing' ? values.length : count);
  backend.resample(values, log, scheme, uniforms, out, threads);
  return out;
}

describe.each(fastBackends)('%s', (_, backend) => {
  test.each(SCHEMES)('draws the same ancestors, %s', (scheme) => {
    const check = (size, count, spread, seed) => {
      const request = [logWeights(size, spread, seed), true, scheme, streamOf(seed, 'resampling'), count];
      expectClose(draw(backend, ...request), draw(reference, ...request), 0);
    };
    const cases = [fc.integer({ min: 1, max: 60 }), fc.nat(90), fc.constantFrom(0.1, 1, 30), fc.nat()];
    fc.assert(fc.property(...cases, check), { seed: 1, numRuns: 60 });
    check(9001, 7000, 2, 1);
    check(5000, 3, 1, 2);
    check(2100, 9000, 40, 3);
  });

  test('walks the same way over points that fall on the sums', () => {
    const weights = new Float64Array(4096).map((_, i) => [0, 1, 2, 1][i % 4]);
    const points = new Float64Array(8192).map((_, k) => k / 8192);
    expectClose(...[backend, reference].map((b) => draw(b, weights, false, 'sorted', points, 8192)), 0);
  });

  test('resamples a batch row by row, and names the first row at fault', async () => {
    const values = normalMatrix(40, 500, 1);
    const request = {
      values,
      log: true,
      scheme: 'stratified',
      count: 77,
      stream: streamOf(1, 'resampling', 3),
    };
    const [found, expected] = await Promise.all(
      [backend, reference].map((b) => b.resampleBatch(request, startRun())),
    );
    expectClose(found.ancestors, expected.ancestors, 0);
    values.data[500 * 39] = values.data[500 * 21 + 8] = NaN;
    for (const b of [backend, reference]) {
      await expect(b.resampleBatch(request, startRun())).rejects.toThrow(/^Row 21: .*particle 8 .*NaN/);
    }
  });

  test.each([1, 7, 1024, 9001])('sums %i weights', (size) => {
    const logs = logWeights(size, 5, size);
    for (const [values, log] of [
      [logs, true],
      [logs.map((value) => Math.exp(value + 900)), false],
      [logs.map(() => -Infinity), true],
    ]) {
      const results = [backend, reference].map((b) => {
        const out = new Float64Array(size);
        const { largest, sum, ess } = b.sumWeights(values, log, out, 2);
        return [Math.max(largest, -1e9), sum, ess, ...out];
      });
      expectClose(...results, 1e-11);
    }
  });

  test.each([
    [1, 1],
    [50, 1],
    [9001, 1],
    [300, 2],
    [4500, 2],
    [300, 3],
    [200, 7],
    [60, 40],
  ])('orders %i points in %i dimensions', (count, dim) => {
    const smooth = normalMatrix(count, dim, count).data;
    const tied = smooth.map((value, k) => (k % dim === 1 ? 3 : Math.round(2 * value) + 1e-9 * (k % 3)));
    for (const [points, inCube] of [
      [smooth, false],
      [tied, false],
      [smooth.map((x) => Math.abs(x) / 2), true],
    ]) {
      const orders = [backend, reference].map((b) => {
        const order = new Uint32Array(count);
        b.hilbertOrder(points, dim, inCube, order, 2);
        return order;
      });
      expectClose(...orders, 0);
    }
  });

  test.each([
    [1, 2],
    [37, 3],
    [5000, 2],
  ])('summarizes and gathers %i points in %i dimensions', (count, dim) => {
    const points = normalMatrix(count, dim, 1).data.map((x) => x + 1e4);
    const weights = logWeights(count, 2, 1).map((value) => Math.exp(value + 900));
    const chances = Float64Array.of(0, 0.05, 0.5, 1);
    const chosen = Uint32Array.of(count - 1, 0, count >> 1);
    const results = [backend, reference].map((b) => {
      const [mean, covariance, quantiles, rows] = [1, dim, 4, 3].map((size) => new Float64Array(size * dim));
      b.weightedMoments(points, dim, weights, mean, covariance, 2);
      b.weightedQuantiles(points, dim, weights, chances, quantiles, 2);
      b.gatherParticles(points, dim, chosen, rows, 2);
      expect(() => b.gatherParticles(points, dim, Uint32Array.of(0, 0, count), rows.slice(), 2)).toThrow(
        /past the last/,
      );
      return [...mean, ...covariance, ...quantiles, ...rows];
    });
    expectClose(...results, 1e-10);
  });

  test('gives the same bits on one thread and on two', () => {
    const values = logWeights(50_000, 3, 1);
    expect(backend.sumWeights(values, true, null, 1)).toEqual(backend.sumWeights(values, true, null, 2));
    const request = [values, true, 'multinomial', streamOf(1, 'resampling'), 50_000];
    expectClose(draw(backend, ...request, 1), draw(backend, ...request, 2), 0);
  });
});
