const { orthant } = require('../support/process');

test('resample draws rows or counts, and names a bad line', () => {
  const input = 'weight\n1\n0\n3\n';
  expect(orthant(['resample', '-', '--count', '4'], { input }).stdout).toBe('ancestor\n0\n2\n2\n2\n');
  expect(
    JSON.parse(orthant(['resample', '-', '--count', '8', '--counts', '--json'], { input }).stdout).counts,
  ).toEqual([2, 0, 6]);
  expect(orthant(['resample', '-'], { input: `${input}-1\n` })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/line 5.*--log/),
  });
});
