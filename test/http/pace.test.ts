import { expect, onTestFinished, test, vi } from 'vitest';
import { nowAndThen } from '#src/gateway/pace.js';

test('a follower catches up every five seconds, but not while its database is busy', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  let [writes, catchUps] = [0, 0];
  nowAndThen(
    () => catchUps++,
    () => writes,
  );
  function catchUpsIn(seconds, writesPerSecond) {
    catchUps = 0;
    for (let i = 0; i < seconds; i++) {
      writes += writesPerSecond;
      vi.advanceTimersByTime(1000);
    }
    return catchUps;
  }
  expect([catchUpsIn(20, 99), catchUpsIn(600, 100), catchUpsIn(5, 0)]).toEqual([4, 0, 1]);
});
