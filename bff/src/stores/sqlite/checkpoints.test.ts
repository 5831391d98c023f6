import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { startCheckpoints, usualLogBytes } from './checkpoints.ts';

const disk = vi.hoisted(() => ({ flushMs: 0, logBytes: 0, modes: [] }));

vi.mock('node:fs/promises', () => ({ stat: async () => ({ size: disk.logBytes }) }));
vi.mock('libsql/promise', () => ({
  default: class {
    exec(sql) {
      disk.modes.push(/\((\w+)\)/.exec(sql)[1]);
      return new Promise((resolve) => setTimeout(resolve, disk.flushMs));
    }
  },
}));

beforeEach(() => {
  vi.useFakeTimers();
  Object.assign(disk, { flushMs: 1, logBytes: 0, modes: [] });
});
afterEach(() => void vi.useRealTimers());

test.each([
  ['a write', [undefined], 250],
  ['activity', [10, 10], 3000],
  ['a write after activity', [10, undefined], 250],
  ['activity after a write', [undefined, 10], 250],
  ['so much activity that the log grows long', [5000, 5000], 250],
])('flushes once for %s', async (_name, writes, delayMs) => {
  const checkpoints = startCheckpoints('file');
  for (const round of [0, 1]) {
    for (const touches of writes) checkpoints.schedule(touches);
    await vi.advanceTimersByTimeAsync(delayMs - 1);
    expect(disk.modes).toHaveLength(2 * round);
    await vi.advanceTimersByTimeAsync(1);
    expect(disk.modes).toHaveLength(2 * round + 1);
    await vi.advanceTimersByTimeAsync(10_000);
  }
});

test.each([
  [usualLogBytes, ['PASSIVE']],
  [usualLogBytes + 1, ['PASSIVE', 'RESTART']],
])('on a slow disk, a log of %i bytes gets %j', async (logBytes, modes) => {
  Object.assign(disk, { flushMs: 2000, logBytes });
  startCheckpoints('file').schedule();
  await vi.advanceTimersByTimeAsync(10_000);
  expect(disk.modes).toEqual(modes);
});
