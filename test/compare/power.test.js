const {
  dvu,
  gvm,
  gvs,
  latentSpace,
  minDetectableEffect,
  minSampleSize,
  mm,
  power,
  powerByDimension,
  skew,
} = require('orthant/compare');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { normalRows } = require('./samples');

const moments = ({ data }) => {
  const mean = data.reduce((sum, value) => sum + value) / data.length;
  return [mean, Math.sqrt(data.reduce((sum, value) => sum + (value - mean) ** 2, 0) / data.length)];
};

test.each([
  ['gvm', gvm, [1, 1, 0, 1]],
  ['gvs', gvs, [0, 1, 0, 0.5]],
  ['skew', skew, [1, 1, 0.5, 0.5]],
  ['dvu', dvu, [0.5, 12 ** -0.5, 0.5, 12 ** -0.5]],
  ['mm', mm, [0.5, 1.5, 0, Math.SQRT2]],
])('%s has its means and spreads', (_, generator, expected) => {
  expectClose(generator({ rows: 10_000, seed: 1 }).flatMap(moments), expected, 0.03);
});

// In one column this is Student's t test, whose power has a closed form: 0.697 at 50 rows and a shift of
// 0.5, and 0.8 at 17 rows and a shift of 1, or at 50 rows and a shift of 0.566.
const student = { method: 'hotellingT2', pValueMethod: 'analytic', dimensions: 1, seed: 1 };

test('the power, the least rows and the least effect are those of the t test', async () => {
  const { interval } = await power('gvm', { ...student, effect: 0.5, trials: 400 });
  expect(interval[0]).toBeLessThan(0.697);
  expect(interval[1]).toBeGreaterThan(0.697);
  expect(Math.abs((await minSampleSize('gvm', student)).rows - 17)).toBeLessThanOrEqual(2);
  expect(Math.abs((await minDetectableEffect(gvm, student)).effect - 0.566)).toBeLessThan(0.05);
});

test("Wilson's interval, and a target out of reach", async () => {
  const [certain] = await powerByDimension('gvm', [2], { ...student, effect: 9, trials: 10 });
  expect(certain).toMatchObject({
    power: 1,
    dimensions: 2,
    interval: [expect.closeTo(0.7225, 4), expect.closeTo(1, 12)],
  });
  expect((await minSampleSize('gvs', { ...student, trials: 20, maxRows: 20 })).rows).toBeNull();
});

test('pilot data are drawn from with their categories, and a warning when rows must repeat', async () => {
  const pilot = ['pq', 'qr'].map((kinds, seed) =>
    normalRows(60, 1, seed, ([u], random) => ({ u, kind: kinds[random.below(2)] })),
  );
  const options = { trials: 10, permutations: 39, seed: 1 };
  expect(await power(pilot, options)).toMatchObject({ power: 1, rows: 60, dimensions: 2, warnings: [] });
  expect((await power(pilot, { ...options, effect: 0, rows: 20 })).power).toBeLessThanOrEqual(0.3);
  expect((await power(pilot, { ...options, trials: 1, rows: 61 })).warnings).toEqual([
    expect.stringMatching(/rows repeat/),
  ]);
});

test('a latent space leads with the direction in which the embeddings spread most', async () => {
  const embeddings = [0, 6].map((shift, seed) =>
    normalRows(200, 4, seed, (row) => row.map((value) => value + shift)),
  );
  const [a, b] = (await latentSpace(...embeddings))({ rows: 200, dimensions: 1, seed: 1 });
  expect(Math.abs(moments(a)[0] - moments(b)[0])).toBeCloseTo(12, 0);
});

test.each([
  ['gvn', {}, 'ERR_INVALID_ARGUMENT', /source must be "gvm"/],
  ['dvu', { effect: 2 }, 'ERR_INVALID_ARGUMENT', /at most 1/],
  ['gvm', { trails: 5 }, 'ERR_UNKNOWN_OPTION', /Did you mean "trials"/],
  [() => null, {}, 'ERR_CALLBACK', /Your generator/],
])('refuses %s with %j', async (source, options, code, message) => {
  await expect(power(source, options)).rejects.toThrow(orthantError(code, message));
});
