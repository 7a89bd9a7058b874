const filters = require('orthant/filters');
const { matrixOf } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { EXAMPLE, feed, gaussian, row, stream } = require('./support');

const { checkKernel, ComplexKlms, hypercomplexKernelMatrix, quaternion, QuaternionKlms, QuaternionKnlms } =
  filters;
const [c, x] = [
  [1, 0.5, 0, -0.5],
  [0.5, 0, 1, 0.5],
];

test('quaternion arithmetic', () => {
  expectClose(quaternion.product([0, 1, 0, 0], [0, 0, 1, 0]), [0, 0, 0, 1], 0);
  expectClose(quaternion.product([0, 0, 1, 0], [0, 1, 0, 0]), [0, 0, 0, -1], 0);
  expect(quaternion.involution([1, 2, 3, 4], 'i')).toEqual([1, 2, -3, -4]);
  expectClose(quaternion.exp([0, 0, Math.PI / 2, 0]), [0, 0, 1, 0], 1e-15);
});

test.each([
  [{ type: 'complexGaussian', bandwidth: 1 }, [0.9689124217, -0.2474039593]],
  [{ type: 'complexify', kernel: gaussian(1) }, [1.2071493699, -0.8646647168]],
  [{ type: 'quaternionLinear' }, [1.25, -0.75, 1.25, 0.25]],
  [{ type: 'quaternionCubic' }, [1.25, -0.75, 1.25, 0.25].map((part) => 6.25 * part)],
  [{ type: 'quaternionGaussian', bandwidth: Math.sqrt(5) }, [1.098270792, -0.0551434959, -0.1102869917, 0]],
  [{ type: 'quaternionify', kernel: gaussian(1) }, [2.9780551246, -0.9513137755, 0.2350061948, 0.3934693403]],
])('%j has the worked value, and is Hermitian', async (kernel, value) => {
  const pair = value.length === 2 ? [[[1, 0.5]], [[0.5, -1]]] : [[c], [x]];
  expectClose(await hypercomplexKernelMatrix(...pair, { kernel }), value, 1e-9);
  const { hermitianDefect, leastEigenvalue } = await checkKernel(kernel, stream(6, value.length).x);
  expect(hermitianDefect).toBeLessThan(1e-10);
  if (kernel.type !== 'quaternionGaussian') expect(leastEigenvalue).toBeGreaterThan(-1e-9);
});

test('the quaternion Gaussian is not positive definite, so KLMS refuses it', async () => {
  const points = ['0000', '1000', '0100', '0010', '0001', '1100', '1010', '1001'].map((digits) =>
    Array.from(digits, Number),
  );
  const kernel = { type: 'quaternionGaussian', bandwidth: 1 };
  expect((await checkKernel(kernel, points)).leastEigenvalue).toBeCloseTo(-0.3153114275, 9);
  expect(() => new QuaternionKlms({ kernel })).toThrow(/positive definite/);
});

test('on real inputs the complex Gaussian is the real one', () => {
  const padded = ({ data }) => matrixOf(3, 2, (i, j) => (j === 0 ? data[i] : 0));
  const filter = new ComplexKlms({ kernel: { type: 'complexGaussian', bandwidth: 1 } });
  feed(filter, { x: padded(EXAMPLE.x), y: padded(EXAMPLE.y) });
  expectClose(filter.predictOne([0.5, 0]), [0.0679398609, 0], 1e-9);
  expect(() => filter.update([0, 30], [1, 1])).toThrow(orthantError('ERR_NUMERICAL', /overflows/));
  expect(() => new ComplexKlms().update([1, 2, 3], [1, 2])).toThrow(orthantError('ERR_SHAPE', /2 parts/));
});

test.each([QuaternionKlms, QuaternionKnlms])('the weights of %p are on the left', (Filter) => {
  const data = stream(20, 4, 4);
  const turned = (values) =>
    Array.from({ length: 20 }, (_, i) => quaternion.product(c, values.slice(4 * i, 4 * i + 4))).flat();
  const run = (y) =>
    feed(new Filter({ kernel: 'quaternionLinear' }), {
      x: data.x,
      y: { ...data.y, data: Float64Array.from(y) },
    });
  expectClose(run(turned(data.y.data)), turned(run(data.y.data)), 1e-12);
});

test('quaternion ridge gives the worked weights', async () => {
  const options = { kernel: 'quaternionLinear', centers: [c, x], regularization: 0.1, intercept: false };
  const model = await filters.fitQuaternionKernelRidge(
    [c, x],
    [
      [1, 0, 0, 0],
      [0, 1, 1, 0],
    ],
    options,
  );
  expectClose(row(model.coefficients, 0), [0.6416464891, -0.2905569007, -0.4358353511, 0.5811138015], 1e-9);
  expectClose(row(model.coefficients, 1), [-0.3631961259, 1.004842615, 0.4237288136, -0.0726392252], 1e-9);
  expectClose(model.predictOne([0, 0, 0, 1]), [0.4539951574, 1.210653753, 0.5992736077, 0.9200968523], 1e-9);
});

test('strictly linear ridge fits a x + b, and only widely linear ridge fits a conjugate', async () => {
  const inputs = stream(30, 4).x;
  const miss = async (fit, map) => {
    const model = await fit(
      inputs,
      matrixOf(30, 4, (i, p) => map(row(inputs, i))[p]),
      { algebra: 'quaternion', regularization: 0 },
    );
    return Math.hypot(...model.predictOne(x).map((part, p) => part - map(x)[p]));
  };
  expect(
    await miss(filters.fitStrictlyLinearRidge, (q) => quaternion.product(c, q).map((part, p) => part + p)),
  ).toBeLessThan(1e-12);
  expect(await miss(filters.fitStrictlyLinearRidge, quaternion.conjugate)).toBeGreaterThan(0.5);
  expect(await miss(filters.fitWidelyLinearRidge, quaternion.conjugate)).toBeLessThan(1e-12);
});

test('widely linear ridge and LMS are the strict ones on x and its conjugate', async () => {
  const data = stream(30, 2, 2);
  const augmented = matrixOf(30, 4, (i, j) => (j === 3 ? -1 : 1) * row(data.x, i)[j % 2]);
  const options = { algebra: 'complex', regularization: 3 };
  const [wide, strict] = [
    await filters.fitWidelyLinearRidge(data.x, data.y, options),
    await filters.fitStrictlyLinearRidge(augmented, data.y, options),
  ];
  expectClose(await wide.predict(data.x), await strict.predict(augmented), 1e-12);
  // After one step the output at x is 2 step |x|^2 y.
  const filter = new filters.AugmentedComplexLms({ stepSize: 0.1 });
  filter.update([1, 2], [3, -1]);
  expectClose(filter.predictOne([1, 2]), [3, -1], 1e-12);
});

test('angles survive a round trip across pi', () => {
  expectClose(
    filters.featuresToAngles(filters.anglesToFeatures([3.1, 3.2, -3.2])),
    [3.1, 3.2 - 2 * Math.PI, 2 * Math.PI - 3.2],
    1e-14,
  );
});
