import { expect, onTestFinished, test, vi } from 'vitest';
import { startSweep } from './sweep.ts';

test('a sweep rests between its steps, and for a minute once nothing is left', async () => {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  const steps = [];
  const stop = startSweep(() => steps.push(Date.now()) < 3, undefined, 20);
  await vi.advanceTimersByTimeAsync(150_000);
  stop();
  await vi.advanceTimersByTimeAsync(150_000);
  expect(steps).toEqual([60_000, 60_020, 60_040, 120_040]);
});
