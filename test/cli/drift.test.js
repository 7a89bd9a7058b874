// The automatic test, the monitor and power analysis, from a shell.
const { readFileSync } = require('node:fs');
const { normalRows } = require('../compare/samples');
const { scratchFolder, vegaFile } = require('../support/data');
const { orthant } = require('../support/process');

const scratch = scratchFolder();
const csv = (rows) => `u,v\n${rows.map((row) => `${row.map((value) => value.toFixed(4))}\n`).join('')}`;
const reference = scratch.write('reference.csv', csv(normalRows(1000, 2, 1)));
const drifting = csv(normalRows(260, 2, 2, ([u, v], _, i) => [u, v + (i >= 200 ? 2 : 0)]));
const stream = scratch.write('stream.csv', drifting);

test('with nothing chosen, compare says whether, in which columns and where', () => {
  const report = scratch.path('weather.html');
  const { status, stdout } = orthant([
    'compare',
    vegaFile('weather.csv'),
    '--by',
    'location',
    '--seed',
    '1',
    '--report',
    report,
  ]);
  expect(status).toBe(0);
  expect(stdout).toMatch(/^Seattle and New York differ \(p = 0.001/);
  expect(stdout).toMatch(/wind +0.422 +0.001 +distribution +median +3 +4.7/);
  expect(stdout).toMatch(/wind +< +4.7\n.*\n +79.4% +of Seattle.*\n +30.6% +of New York/);
  expect(stdout).toMatch(/Distance +0.488 by ddKS/);
  expect(readFileSync(report, 'utf8')).toContain('Permutation distribution');
});

test('--check can demand a least effect', () => {
  const check = (size) => orthant(['compare', reference, stream, '--check', '--min-effect', size]);
  expect(check('0.1').status).toBe(1);
  expect(check('0.5')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^reference.csv and stream.csv differ.*by less than/),
  });
});

test('of many groups, each is set against the rest by the named method', () => {
  const { stdout } = orthant([
    'compare',
    vegaFile('penguins.json'),
    '--by',
    'Species',
    '--method',
    'sliced-wasserstein',
    '--projections',
    '5',
  ]);
  expect(stdout).toMatch(/^3 of the 3 groups of Species differ from the rest\n.*\n +Gentoo +123 /);
  expect(stdout).toMatch(/by sliced Wasserstein distance\n.*adjusted for 3 groups/);
});

test('monitor prints a line for each alarm, and goes on from a saved monitor', () => {
  const saved = scratch.path('drift.model');
  expect(orthant(['monitor', reference, '--save', saved, '--seed', '1'])).toMatchObject({
    status: 0,
    stdout: '',
  });
  const direct = orthant(['monitor', reference, stream, '--seed', '1', '--check']);
  expect(direct).toMatchObject({ status: 1, stderr: expect.stringMatching(/alarms in 260 rows/) });
  expect(direct.stdout).toMatch(/^Alarm at line 2[01]\d: v moved/);
  const alarms = orthant(['monitor', saved, '-', '--json'], { input: drifting })
    .stdout.trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(alarms.map(({ row }) => `line ${row + 2}`)).toEqual(direct.stdout.match(/line \d+/g));
});

test('power estimates, searches and sweeps', () => {
  const quick = ['--method', 'ks', '--trials', '20', '--seed', '1'];
  expect(orthant(['power', ...quick]).stdout).toMatch(/^Power 100% \(95% interval 83.9% to 100%\)/);
  const results = JSON.parse(
    orthant(['power', ...quick, '--find', 'rows', '--dimensions', '1,2', '--json']).stdout,
  );
  expect(results).toMatchObject(
    [1, 2].map((dimensions) => ({ dimensions, rows: expect.any(Number), targetPower: 0.8 })),
  );
  expect(orthant(['power', reference, stream, ...quick]).stdout).toMatch(
    /pilot data, 260 rows in each sample, 2 columns/,
  );
});

test.each([
  [['monitor', reference], /Name a stream/],
  [['monitor', reference, scratch.write('other.csv', 'u,w\n1,2\n'), '--run-length', '20'], /no column "v"/],
  [['power', reference], /name two files/],
  [['compare', reference, stream, '--bandwidth', '1'], /option of the method mmd or rjsd/],
])('refuses %j', (args, message) => {
  expect(orthant(args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
});
