// Long work reports progress, can be cancelled, and leaves the rest of the process alone.
const { readFile } = require('node:fs/promises');
const { setTimeout: sleep } = require('node:timers/promises');
const { compare, ddks } = require('orthant');
const { normalMatrix } = require('../support/data');
const { orthantError } = require('../support/errors');
const { inNewProcess } = require('../support/process');

const endless = (options) =>
  compare(normalMatrix(3000, 6, 1), normalMatrix(3000, 6, 2), {
    method: 'ddks',
    permutations: 1e6,
    ...options,
  });

describe.each(['cpu', 'reference'])('%s', (backend) => {
  test('a signal cancels the work', async () => {
    const signal = AbortSignal.timeout(100);
    const error = await endless({ backend, signal }).catch((thrown) => thrown);
    expect(error).toMatchObject({ name: 'AbortError', code: 'ERR_ABORTED', cause: signal.reason });
  });

  test('a signal that has fired starts nothing', async () => {
    await expect(ddks([1], [2], { backend, signal: AbortSignal.abort() })).rejects.toMatchObject({
      code: 'ERR_ABORTED',
    });
  });

  test('progress rises to 1', async () => {
    const fractions = [];
    const onProgress = ({ fraction }) => fractions.push(fraction);
    await compare(normalMatrix(30, 2, 1), normalMatrix(30, 2, 2), { method: 'ddks', backend, onProgress });
    expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
    expect(fractions.length).toBeGreaterThan(1);
    expect(fractions.at(-1)).toBe(1);
  });

  test('an exception in onProgress ends the call', async () => {
    const onProgress = () => {
      throw new Error('mine');
    };
    await expect(endless({ backend, onProgress })).rejects.toThrow(orthantError('ERR_CALLBACK', /mine/));
  });
});

test('file reads and small jobs go ahead of eight endless jobs', async () => {
  const controller = new AbortController();
  const jobs = Array.from({ length: 8 }, () =>
    endless({ signal: controller.signal }).catch(({ code }) => code),
  );
  await sleep(100);
  expect(await readFile(__filename, 'utf8')).toContain('endless');
  expect((await ddks([1, 2], [3])).statistic).toBe(1);
  controller.abort();
  expect(await Promise.all(jobs)).toEqual(Array(8).fill('ERR_ABORTED'));
});

test('ending workers, and then the process, in the middle of native calls is harmless', () => {
  const { value } = inNewProcess(async () => {
    const { once } = require('node:events');
    const { Worker } = require('node:worker_threads');
    const work = `{
      const rows = () => Array.from({ length: 2000 }, () => Array.from({ length: 5 }, Math.random));
      require('orthant').compare(rows(), rows(), { method: 'ddks', permutations: 1e6, backend: 'cpu' });
      require('node:worker_threads').parentPort?.postMessage('started');
    }`;
    let ended = 0;
    for (; ended < 10; ended++) {
      const worker = new Worker(work, { eval: true });
      await once(worker, 'message');
      await new Promise((resolve) => setTimeout(resolve, 4 * ended));
      await worker.terminate();
    }
    eval(work);
    setTimeout(() => process.exit(0), 100);
    return ended;
  });
  expect(value).toBe(10);
});
