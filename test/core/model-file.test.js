const { readdirSync, readFileSync } = require('node:fs');
const { openModelFile, saveModelFile } = require('#lib/core/model-file');
const { writeWholeFile } = require('#lib/core/write-file');
const { scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');

const scratch = scratchFolder();
const open = (path) => openModelFile(path, { sample: (state) => state }, {});
const state = {
  labels: [7, 'é', true, null],
  odd: [NaN, -Infinity, -0],
  codes: Uint8Array.of(1, 2, 3),
  layer: { weights: { data: Float64Array.of(9, 0.1, 0.2, 0.3, 0.4).subarray(1), rows: 2, columns: 2 } },
};
const saved = scratch.path('sample.model');
beforeAll(() => saveModelFile(saved, 'sample', state));

test('a state comes back whole', async () => {
  expect(await open(saved)).toEqual(state);
});

test('the file is plain safetensors', () => {
  const file = readFileSync(saved);
  const start = 8 + Number(file.readBigUInt64LE());
  const header = JSON.parse(file.subarray(8, start));
  expect(header['layer.weights.data']).toEqual({ dtype: 'F64', shape: [2, 2], data_offsets: [0, 32] });
  expect([start % 8, file.readDoubleLE(start), file.length - start]).toEqual([0, 0.1, 35]);
});

test('a file that is cut or altered anywhere is refused', async () => {
  const file = readFileSync(saved);
  for (let at = 0; at < file.length; at += 3) {
    for (const damaged of [file.subarray(0, at), file.map((byte, i) => (i === at ? byte ^ 1 : byte))]) {
      await expect(open(scratch.write('damaged', damaged))).rejects.toThrow(
        orthantError('ERR_MODEL_FILE', /damaged/),
      );
    }
  }
});

test('a newer format or kind asks for an upgrade', async () => {
  const newer = Buffer.from(
    readFileSync(saved, 'latin1').replace('"version":"1"', '"version":"9"'),
    'latin1',
  );
  await expect(open(scratch.write('newer', newer))).rejects.toThrow(/version 9.*upgrade/);
  await expect(openModelFile(saved, {}, {})).rejects.toThrow(/"sample", which needs a newer/);
});

test('a write that fails halfway leaves the old file, and nothing else', async () => {
  const path = scratch.write('kept', 'old');
  function* failing() {
    yield 'new';
    throw new Error('lost');
  }
  await expect(writeWholeFile(path, failing())).rejects.toThrow(orthantError('ERR_FILE', /lost/));
  expect(readFileSync(path, 'utf8')).toBe('old');
  expect(readdirSync(scratch.folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
});
