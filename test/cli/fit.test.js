const { scratchFolder, vegaFile } = require('../support/data');
const { orthant } = require('../support/process');

const scratch = scratchFolder();
const penguins = vegaFile('penguins.json');
const fit = (target, out, ...flags) =>
  orthant(['fit', penguins, '--target', target, '--out', scratch.path(out), '--seed', '1', ...flags]);

test('fits, scores and predicts classes', () => {
  const fitted = fit('Species', 'species.model', '--time-budget', '0.1');
  expect(fitted.stdout).toMatch(
    /Species: 3 classes[^]*Held out +accuracy 9\d[^]*Baseline +accuracy 4\d[^]*Columns that matter[^]*Beak Length/,
  );
  expect(fitted.stderr).toMatch(/^warning: Filled the gaps/m);
  expect(
    JSON.parse(orthant(['score', scratch.path('species.model'), penguins, '--json']).stdout).accuracy,
  ).toBeGreaterThan(0.97);

  const input =
    'Sex,Body Mass (g),Island,Beak Depth (mm),Flipper Length (mm),Beak Length (mm)\nMALE,5500,Atlantis,15,220,49\n';
  const { stdout, stderr } = orthant(
    ['predict', scratch.path('species.model'), '-', '--probabilities', '--keep', 'Island'],
    { input },
  );
  expect(stdout).toMatch(
    /^Island,prediction,probability_Adelie,probability_Chinstrap,probability_Gentoo\nAtlantis,Gentoo,.*,0\.9\d+\n$/,
  );
  expect(stderr).toMatch(/line 2, column "Island" has a category that was not in the training rows/);
});

test('fits plain kernel ridge with its own flags, and gives intervals', () => {
  const flags = [
    '--method',
    'kernel-ridge',
    '--kernel',
    'laplace',
    '--bandwidth',
    '9',
    '--lambda',
    '1e-3',
    '--json',
  ];
  const report = JSON.parse(fit('Body Mass (g)', 'mass.model', ...flags).stdout);
  expect(report).toMatchObject({
    task: 'regression',
    rows: 342,
    settings: { lambda: 1e-3, kernel: { type: 'laplace', bandwidth: 9 } },
  });
  expect(report.heldOut.rmse).toBeLessThan(report.heldOut.baseline.rmse / 2);
  const lines = orthant(['predict', scratch.path('mass.model'), penguins, '--interval', '--json'])
    .stdout.trim()
    .split('\n');
  const { prediction, lower, upper } = JSON.parse(lines[0]);
  expect([lines.length, lower < prediction && prediction < upper]).toEqual([344, true]);
  expect(orthant(['score', scratch.path('mass.model'), penguins]).stdout).toMatch(
    /^RMSE 2\d\d.* on 342 rows\n$/,
  );
});

test.each([
  [() => fit('Specie', 'none.model'), /Did you mean "Species"/],
  [() => fit('Species', 'no/folder.model'), /Cannot write/],
  [() => orthant(['predict', penguins, penguins]), /not an orthant model file/],
])('fails plainly %#', (command, message) => {
  expect(command()).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
});
