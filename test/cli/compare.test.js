const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { scratchFolder, vegaFile } = require('../support/data');
const { CLI, orthant } = require('../support/process');

const scratch = scratchFolder();
const weather = ['compare', vegaFile('weather.csv'), '--by', 'location', '--method', 'ddks'];
const clean = scratch.write('clean.csv', 'u,v\n1,2\n3,4\n5,6\n');
const gappy = scratch.write('gappy.csv', 'u,v\n1,2\n3,\n5,6\n');

test('says in words whether and where two groups differ', () => {
  const { status, stdout, stderr } = orthant(weather);
  expect(status).toBe(0);
  expect(stderr).toMatch(/^warning: The rows are autocorrelated.*--block-length auto\)\.\n$/);
  expect(stdout).toMatch(/^Seattle and New York differ \(p = 0.001/);
  expect(stdout).toMatch(/Distance +0.488/);
  expect(stdout).toMatch(/the floor for 999 permutations/);
  expect(stdout).toMatch(/wind +< +4.7/);
  expect(stdout).toMatch(/79.4% +of Seattle/);
});

test('--json prints the result, with every column', () => {
  const result = JSON.parse(orthant([...weather, '--json', '--permutations', '0']).stdout);
  expect(result).toMatchObject({ statistic: 713 / 1461, pValue: null, backend: 'cpu', rows: [1461, 1461] });
  expect(result.columns.map(({ type }) => type).join()).toBe(
    'categorical,date,numeric,numeric,numeric,numeric,categorical',
  );
});

test('--check fails only when the p-value reaches --alpha', () => {
  expect(orthant([...weather, '--check']).status).toBe(1);
  expect(orthant([...weather, '--check', '--alpha', '0.0001']).status).toBe(0);
});

test('reads JSON from standard input, and says that a row was left out', () => {
  const input = '[{"v": 2, "u": 1}, {"v": 6, "u": 5}]';
  const { stdout, stderr } = orthant(['compare', gappy, '-', '--json', '--method', 'ddks'], { input });
  expect(JSON.parse(stdout)).toMatchObject({ statistic: 0, rows: [2, 2] });
  expect(stderr).toMatch(/warning: Left out 1 row/);
});

test.each([
  [[clean, 'absent.csv'], /Cannot read absent.csv/],
  [[clean, gappy, '--missing', 'error'], /gappy.csv, line 3, column "v"/],
  [[clean, scratch.write('ragged.csv', 'u,v\n1,2\n3,4,5\n6,7\n')], /ragged.csv.*line 3/],
  [[clean, scratch.write('header.csv', 'u,v\n')], /header.csv has no rows/],
  [[clean, scratch.write('cut.json', '[{"u": 1')], /cut.json/],
  [[clean, '--by', 'w'], /no column "w"/],
  [[clean], /two files, or one file and --by/],
  [[clean, clean, '--permutaions', '9'], /Did you mean --permutations/],
  [[clean, clean, '--alpha', 'low'], /must be a number/],
])('refuses %j with one message', (args, message) => {
  const { status, stdout, stderr } = orthant(['compare', ...args, '--method', 'ddks']);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test('Ctrl-C stops a run that is showing its progress', async () => {
  const terminal = scratch.write('terminal.js', 'process.stderr.isTTY = true;');
  const child = spawn(process.execPath, ['-r', terminal, CLI, ...weather, '--permutations', '1e8']);
  let shown = '';
  child.stderr.on('data', (chunk) => {
    shown += chunk;
    if (/\d+% p-value/.test(shown) && !child.killed) child.kill('SIGINT');
  });
  expect(await once(child, 'close')).toEqual([130, null]);
  expect(shown).toContain('Cancelled.');
});

test('info names the backend and the threads', () => {
  const { stdout } = orthant(['info', '--json'], { env: { ORTHANT_THREADS: '3' } });
  expect(JSON.parse(stdout)).toMatchObject({ backend: 'cpu', threads: 3, cpuLevel: expect.any(String) });
});
