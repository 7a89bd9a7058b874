const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Philox, streamOf } = require('#lib/core/philox');

const root = join(__dirname, '..', '..');

const seeded = (seed) => new Philox(streamOf(seed, 'user'));

/** A matrix whose entries are `draw(row, column)`. */
function matrixOf(rows, columns, draw) {
  const data = new Float64Array(rows * columns).map((_, i) => draw(Math.floor(i / columns), i % columns));
  return { data, rows, columns };
}

function normalMatrix(rows, columns, seed) {
  const random = seeded(seed);
  return matrixOf(rows, columns, () => random.normal());
}

/** A folder that lasts for the calling test file. `write` returns the new file's path. */
function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'orthant-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const path = (name) => join(folder, name);
  const write = (name, content) => {
    writeFileSync(path(name), content);
    return path(name);
  };
  return { folder, path, write };
}

const vegaFile = (name) => join(root, 'node_modules', 'vega-datasets', 'data', name);

module.exports = { matrixOf, normalMatrix, root, scratchFolder, seeded, vegaFile };
