// The addon trusts nothing from JavaScript.
const { loadAddon } = require('#lib/backend/loader/load');

const { addon } = loadAddon();
const pooled = { data: Float64Array.of(1, 2, 3, 4), rows: 4, columns: 1 };
const call = async (name, request) => addon[name]({ threads: 2, ...request }).promise;

test.each([
  ['too few values', { pooled: { ...pooled, rows: 5 }, split: 2 }],
  ['sizes that overflow', { pooled: { ...pooled, rows: 2 ** 32 - 1, columns: 2 ** 32 - 1 }, split: 2 }],
  ['the wrong type of array', { pooled: { ...pooled, data: new Float32Array(4) }, split: 2 }],
  ['a split past the end', { pooled, split: 5 }],
  ['an empty sample', { pooled, split: 0 }],
  ['a fractional split', { pooled, split: 1.5 }],
  ['NaN', { pooled: { ...pooled, data: Float64Array.of(1, NaN, 3, 4) }, split: 2 }],
  ['no object', null],
])('samples with %s are refused', async (_, samples) => {
  await expect(call('ddksWitness', { samples })).rejects.toMatchObject({
    code: expect.stringMatching(/^ERR_/),
  });
});

test.each([
  ['marks too many rows', [0b0111]],
  ['marks a row that does not exist', [0b10001]],
  ['is too long', [0b0011, 0]],
])('a labeling that %s is refused', async (_, bits) => {
  const request = {
    samples: { pooled, split: 2 },
    labelings: { bits: Uint32Array.from(bits), count: 1 },
    floor: 0,
  };
  await expect(call('ddksRelabeled', request)).rejects.toMatchObject({ code: 'ERR_INVALID_ARGUMENT' });
});

test('every export survives arguments of the wrong kind', async () => {
  const hostile = (value) => new Proxy({}, { get: (_, key) => (key === 'threads' ? 1 : value) });
  for (const name of Object.keys(addon).filter((key) => !['configure', 'cancel', 'progress'].includes(key))) {
    for (const argument of [undefined, 'text', {}, hostile(-1), hostile(NaN)]) {
      const outcome = (async () => addon[name](argument).promise)();
      await expect(outcome).rejects.toMatchObject({ code: expect.stringMatching(/^ERR_/) });
    }
  }
});

test('a job keeps its own copy of an array that is then detached', async () => {
  const data = pooled.data.slice();
  const result = call('ddksWitness', { samples: { pooled: { ...pooled, data }, split: 2 } });
  structuredClone(data.buffer, { transfer: [data.buffer] });
  expect((await result).numerator).toBe(4);
});
