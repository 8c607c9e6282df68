import { expect, onTestFinished, test, vi } from 'vitest';
import { BUSY_REQUESTS, MAX_TICKS, nowAndThen, TICK_MS } from '#src/gateway/pace.js';

test('a follower leaves a busy server alone, but not for ever', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let passedOn = 0;
  const catchUp = vi.fn();
  const stop = nowAndThen(catchUp, () => passedOn);
  function callsIn(ticks, requests) {
    catchUp.mockClear();
    for (let i = 0; i < ticks; i++) {
      passedOn += requests;
      vi.advanceTimersByTime(TICK_MS);
    }
    return catchUp.mock.calls.length;
  }
  expect(callsIn(3, BUSY_REQUESTS - 1)).toBe(3);
  expect(callsIn(MAX_TICKS - 1, BUSY_REQUESTS)).toBe(0);
  expect(callsIn(2, BUSY_REQUESTS)).toBe(1);
  expect(callsIn(1, 0)).toBe(1);
  stop();
  expect(callsIn(1, 0)).toBe(0);
});
