const {
  bandwidthGrid,
  conjugateGradient,
  kernelApply,
  kernelMatrix,
  medianBandwidth,
} = require('orthant/kernels');
const { rowOf } = require('#lib/core/matrix');
const { dot } = require('#lib/core/dense');
const { normalMatrix } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose, mapValues } = require('../support/matrices');

const gaussian = { type: 'gaussian', bandwidth: 1 };

describe.each(['cpu', 'reference'])('on the %s backend', (backend) => {
  const bandwidth = [2, 1];
  test.each([
    [{ type: 'gaussian', bandwidth }, 0.1194329683],
    [{ type: 'laplace', bandwidth }, 0.1272562113],
    [{ type: 'laplace', norm: 'l1', bandwidth }, 0.0820849986],
    [{ type: 'matern', bandwidth }, 0.1286004795],
    [{ type: 'matern', nu: 2.5, bandwidth }, 0.1263482556],
    [{ type: 'matern', nu: 3.5, bandwidth }, 0.1247877293],
    [
      {
        type: 'gaussian',
        metric: [
          [2, 1],
          [1, 1],
        ],
      },
      Math.exp(-5),
    ],
    ['linear', 10],
    ['polynomial', 6 ** 3],
    [
      { type: 'sum', weights: [2, 3], kernels: ['linear', { ...gaussian, columns: [0] }] },
      20 + 3 * Math.exp(-0.5),
    ],
    [{ type: 'product', columns: [1], kernels: ['linear', gaussian] }, 8 * Math.exp(-2)],
  ])('%j has its value', async (kernel, expected) => {
    expectClose(await kernelMatrix([[1, 2]], [[2, 4]], { kernel, backend }), [expected], 1e-10);
  });

  test('the default bandwidth is the median rule', async () => {
    // The distances are 1, 2, 3, 4, 6 and 7.
    const x = [0, 1, 3, 7];
    expect(await medianBandwidth(x, { backend })).toBeCloseTo(3.5 / Math.SQRT2, 14);
    expectClose(
      await kernelMatrix([3.5], x, { backend }),
      x.map((value) => Math.exp(-(((value - 3.5) / 3.5) ** 2))),
      1e-14,
    );
    expect(await medianBandwidth([5, 5, 5, 5, 5, 7], { backend })).toBeCloseTo(Math.SQRT2, 14);
    expect(await medianBandwidth([5], { backend })).toBeCloseTo(Math.SQRT1_2, 14);
    expectClose(
      await bandwidthGrid(x, { count: 3, backend }),
      [1, Math.sqrt(6.95), 6.95].map((d) => d / Math.SQRT2),
      1e-12,
    );
  });

  test('conjugateGradient takes a matrix, a kernel or a function', async () => {
    const [points, b] = [normalMatrix(24, 2, 1), normalMatrix(24, 1, 2).data];
    const matrix = await kernelMatrix(points, points, { kernel: gaussian });
    const times = (v) => v.map((_, i) => dot(rowOf(matrix, i), v));
    const halve = (v) => v.map((value) => value / 2);
    for (const [operator, preconditioner] of [
      [matrix],
      [matrix, halve],
      [{ points, kernel: gaussian }],
      [times],
      [async (v) => [...times(v)], halve],
    ]) {
      const { x, converged } = await conjugateGradient(operator, b, {
        shift: 0.5,
        tolerance: 1e-10,
        preconditioner,
        backend,
      });
      expect(converged).toBe(true);
      expectClose(
        times(x).map((value, i) => value + 0.5 * x[i]),
        b,
        1e-9,
      );
      expect((await conjugateGradient(operator, b, { shift: 0.5, x0: x, backend })).iterations).toBe(0);
    }
    expect(await conjugateGradient(matrix, b, { shift: 0.5, maxIterations: 2, backend })).toMatchObject({
      converged: false,
      iterations: 2,
    });
  });
});

test('float32 points far from the origin keep their distance', async () => {
  const { data } = await kernelMatrix(Float32Array.of(10000), Float32Array.of(10001), { kernel: gaussian });
  expect(data.constructor.name).toBe('Float32Array');
  expect(data[0]).toBeCloseTo(0.60653, 5);
});

test('kernelApply is the matrix times v, for a vector or a matrix', async () => {
  const [a, b, v] = [normalMatrix(20, 6, 1), normalMatrix(50, 6, 2), normalMatrix(50, 1, 3)];
  const matrix = await kernelMatrix(a, b);
  const expected = Array.from({ length: 20 }, (_, i) => dot(rowOf(matrix, i), v.data));
  expectClose(await kernelApply(a, b, v.data), expected, 1e-12);
  expect(await kernelApply(a, b, v)).toMatchObject({ rows: 20, columns: 1 });
  const [whole, shifted] = [0, 1.7e12].map((shift) => mapValues(b, (value) => Math.round(9 * value) + shift));
  expectClose(await kernelApply(shifted, shifted, v), await kernelApply(whole, whole, v), 1e-12);
});

test('named columns match in any order, and a kernel may name them', async () => {
  const kernel = { ...gaussian, columns: ['y'] };
  expectClose(await kernelMatrix([{ y: 1, x: 9 }], [{ x: 0, y: 0 }], { kernel }), [Math.exp(-0.5)], 1e-15);
});

test.each([
  [{ kernel: 'rbf' }, 'ERR_INVALID_ARGUMENT', /kernel.type must be "gaussian"/],
  [{ kernel: { type: 'gaussian', bandwith: 1 } }, 'ERR_UNKNOWN_OPTION', /Did you mean "bandwidth"/],
  [{ kernel: { ...gaussian, bandwidth: [1, 2, 3] } }, 'ERR_INVALID_ARGUMENT', /each of 2 columns/],
  [{ kernel: { ...gaussian, bandwidth: 0 } }, 'ERR_INVALID_ARGUMENT', /above 0/],
  [{ kernel: { ...gaussian, columns: [2] } }, 'ERR_UNKNOWN_COLUMN', /column 2/],
  [
    {
      kernel: {
        type: 'gaussian',
        metric: [
          [1, 2],
          [2, 1],
        ],
      },
    },
    'ERR_INVALID_ARGUMENT',
    /positive definite/,
  ],
  [{ kernel: { type: 'sum', kernels: ['linear'], weights: [-1] } }, 'ERR_INVALID_ARGUMENT', /weights\[0\]/],
])('refuses %j', async (options, code, message) => {
  await expect(kernelMatrix([[1, 2]], [[3, 4]], options)).rejects.toThrow(orthantError(code, message));
});

test('refuses a huge matrix, wrong shapes and a failing operator, and then works', async () => {
  const x = new Float64Array(70_000);
  await expect(kernelMatrix(x, x, { maxMemory: 1e9 })).rejects.toThrow(
    orthantError('ERR_MEMORY', /39.2 GB.*kernelApply/),
  );
  await expect(kernelMatrix([1, 2], [[1, 2]])).rejects.toThrow(
    orthantError('ERR_SHAPE', /flat array is one column/),
  );
  await expect(kernelApply([1], [1, 2], [1])).rejects.toThrow(orthantError('ERR_SHAPE', /v has 1 row/));
  await expect(conjugateGradient(() => [1], [1, 2])).rejects.toThrow(
    orthantError('ERR_SHAPE', /operator's result/),
  );
  await expect(conjugateGradient(() => JSON.parse('{'), [1])).rejects.toThrow(
    orthantError('ERR_CALLBACK', /operator threw/),
  );
  expectClose(await kernelMatrix([1], [1]), [1], 0);
});
