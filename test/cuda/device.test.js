// What only the emulated device can show: that the checks can fail, and that failures are clean.
const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const { createNativeBackend } = require('#lib/backend/cpu/index');
const { IMMEDIATE_TRIALS, ROUTES } = require('#lib/backend/cuda/routes');
const { findFault, findImmediateFault } = require('#lib/backend/cuda/self-check');
const { findGpu } = require('#lib/backend/loader/device');
const { selectBackend } = require('#lib/backend/select');
const { bindKernel } = require('#lib/core/kernel');
const { startRun } = require('../support/backends');
const { normalMatrix, root } = require('../support/data');
const { orthantError } = require('../support/errors');
const { inNewProcess } = require('../support/process');

const gpu = findGpu();
const { emulate, emulatedState } = gpu.addon;
const [cpu, cuda] = ['cpu', 'cuda'].map(selectBackend);
const device = createNativeBackend(gpu.addon);

/** Rows of a primitive's name and a function that runs one trial of it on a backend. */
const trials = [
  ...ROUTES.flatMap(([name, route]) =>
    route.trials().map((request) => [name, (on) => on[name](request, startRun())]),
  ),
  ...IMMEDIATE_TRIALS.map(([name, fresh]) => [
    name,
    async (on) => fresh().map((args) => [on[name](...args), args]),
  ]),
];

// The first call runs the self-check.
beforeAll(() => trials[0][1](cuda));
afterEach(() => emulate({}));

test('the trials meet every barrier in the source', () => {
  const folder = join(root, 'native', 'cuda');
  const written = readdirSync(folder).flatMap((file) =>
    readFileSync(join(folder, file), 'utf8')
      .split('\n')
      .flatMap((line, i) => (line.includes('__syncthreads()') ? [`${file}:${i + 1}`] : [])),
  );
  expect(emulatedState().barriers.toSorted()).toEqual(written.toSorted());
});

test('removing any one barrier gives a wrong answer', async () => {
  const unnoticed = [];
  for (const [removedBarrier, name] of emulatedState().barriers.entries()) {
    let fault;
    for (const backward of [true, false]) {
      emulate({ removedBarrier, backward });
      fault ??= findImmediateFault(device, cpu) ?? (await findFault(device, cpu));
    }
    if (!fault) unnoticed.push(name);
  }
  expect(unnoticed).toEqual([]);
}, 600_000);

test.each(trials)('%s survives the failure of each call to the device', async (_, trial) => {
  emulate({});
  const expected = await trial(cuda);
  const { calls, launches } = emulatedState();
  expect(launches).toBeGreaterThan(0);
  for (let failingCall = 1; failingCall <= calls; failingCall += Math.ceil(failingCall / 30)) {
    emulate({ failingCall });
    const failure = orthantError(
      expect.stringMatching(/ERR_MEMORY|ERR_BACKEND/),
      /^The GPU could not .*"cpu"/,
    );
    await expect(trial(cuda)).rejects.toThrow(failure);
    expect(emulatedState().held).toBe(0);
  }
  emulate({});
  expect(await trial(cuda)).toEqual(expected);
});

test('a request with no room on the device goes to the CPU', async () => {
  emulate({ memory: 100 });
  expect(await trials[0][1](cuda)).toEqual(await trials[0][1](cpu));
  expect(emulatedState().launches).toBe(0);
});

test("'auto' sends a large product to the GPU, but no small one and no sweep", async () => {
  const auto = selectBackend('auto');
  const reachesDevice = (name, request) => {
    emulate({ failingCall: 1 });
    return auto[name](request, startRun({ threads: 1 })).then(
      () => false,
      () => true,
    );
  };
  const product = (rows) => {
    const [a, v] = [normalMatrix(rows, 4, 1), normalMatrix(rows, 1, 2)];
    return { kernel: bindKernel({ type: 'gaussian', bandwidth: 1 }, 4), a, v, precision: 'float64' };
  };
  expect(await reachesDevice('kernelApply', product(500))).toBe(false);
  expect(
    await reachesDevice('ddksWitness', { samples: { pooled: normalMatrix(2e5, 3, 1), split: 1e5 } }),
  ).toBe(false);
  expect(auto.name).toBe('cpu');
  expect(await reachesDevice('kernelApply', product(20_000))).toBe(true);
});

test('a faulty device gets one warning, and the CPU answers', () => {
  const { value, stderr } = inNewProcess(async () => {
    require('./dist/backend/loader/device').findGpu().addon.emulate({ failingCall: 3 });
    const run = () => require('orthant').ddks([0, 1, 2], [1, 2, 3], { backend: 'cuda' });
    return [await run(), await run()];
  });
  expect(value).toMatchObject(Array(2).fill({ numerator: 3, backend: 'cpu' }));
  expect(stderr.match(/stays on the CPU/g)).toHaveLength(1);
});

test('a cancelled job stops between launches and frees the device', async () => {
  const points = normalMatrix(100_000, 2, 1);
  const request = {
    kernel: bindKernel('linear', 2),
    a: points,
    v: normalMatrix(100_000, 1, 2),
    precision: 'float64',
  };
  // So little memory makes for short launches. All of them would take hours.
  emulate({ memory: 50_000 });
  const pending = cuda.kernelApply(request, startRun({ signal: AbortSignal.timeout(300) }));
  await expect(pending).rejects.toMatchObject({ code: 'ERR_ABORTED' });
  while (emulatedState().held > 0) await new Promise((resolve) => setTimeout(resolve, 5));
  expect(emulatedState().launches).toBeGreaterThan(0);
});
