const { spawn } = require('node:child_process');
const { createInterface } = require('node:readline');
const { kalmanSmoother, linearGaussian } = require('orthant/particles');
const { scratchFolder, vegaFile } = require('../support/data');
const { expectClose } = require('../support/matrices');
const { CLI, orthant } = require('../support/process');

const scratch = scratchFolder();
const WALK = { F: 1, Q: 1, R: 1, P0: 1 };
const TEXT = 'year,level\n2001,1\n2002,\n2003,2\n';
const file = scratch.write('levels.csv', TEXT);
const walk = [
  '--model',
  'linear-gaussian',
  '--params',
  scratch.write('walk.json', JSON.stringify(WALK)),
  '--seed',
  '1',
];
const cells = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => line.split(','));

test('prints states with bands, the same from a file as from standard input', () => {
  const { status, stdout, stderr } = orthant(['track', file, ...walk]);
  const [header, , , last] = cells(stdout);
  expect([status, header.join()]).toEqual([0, 'year,mean,sd,low,high,ess,logLikelihood']);
  const [mean, sd] = [11 / 7, Math.sqrt(5 / 7)];
  expectClose(
    last.toSpliced(5, 1).map(Number),
    [2003, mean, sd, mean - 1.645 * sd, mean + 1.645 * sd, -3.3823],
    0.05,
  );
  expect(stderr).toMatch(/^Log-likelihood -3\.38\d over 3 rows, by SQMC with seed 1\.\n$/);
  expect(orthant(['track', '-', ...walk], { input: TEXT }).stdout).toBe(stdout);
});

test('answers each row of a live stream before the next arrives', async () => {
  const child = spawn(process.execPath, [CLI, 'track', '-', ...walk, '--json']);
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  for (const [year, text] of [
    [2001, 'year,level\n2001,1\n'],
    [2002, '2002,3\n'],
  ]) {
    child.stdin.write(text);
    expect(JSON.parse((await lines.next()).value)).toMatchObject({ year });
  }
  child.stdin.end();
  expect(await new Promise((resolve) => child.on('close', resolve))).toBe(0);
});

test('--smooth --json gives the smoothed result', async () => {
  const result = JSON.parse(orthant(['track', file, ...walk, '--smooth', '--json']).stdout);
  const exact = await kalmanSmoother(linearGaussian(WALK), [1, NaN, 2]);
  expectClose([...result.means.data, result.logLikelihood], [...exact.means.data, exact.logLikelihood], 0.02);
});

test('takes a module, and smooths with a lag where there is no transition density', () => {
  const { stdout, stderr } = orthant([
    'track',
    file,
    '--model',
    'examples/noisy-level.mjs',
    '--params',
    '{"start":50,"spread":0.1}',
    '--smooth',
  ]);
  expect(Math.round(cells(stdout)[1][1])).toBe(50);
  expect(stderr).toMatch(/--lag/);
});

test('finds the crises in the S&P 500', () => {
  const params = '{"mu":-9.4,"phi":0.98,"psi2":0.05}';
  const flags = [
    '--model',
    'stochasticVolatility',
    '--params',
    params,
    '--columns',
    'close',
    '--returns',
    '--seed',
    '1',
  ];
  const rows = cells(orthant(['track', vegaFile('sp500-2000.csv'), ...flags]).stdout).slice(1);
  expect(rows.reduce((most, row) => (Number(row[1]) > Number(most[1]) ? row : most))[0]).toMatch(
    /^(2008-10|2020-03)/,
  );
});

test.each([
  [[file, '--model', 'volatilty'], /no model "volatilty"/],

  [[vegaFile('sp500-2000.csv'), ...walk], /choose with --columns/],
])('refuses %j', (args, message) => {
  expect(orthant(['track', ...args])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
