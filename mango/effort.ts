/** About a tenth of a millisecond of matching. */
const STEPS_BETWEEN_CHECKS = 20_000;

/**
 * A matcher cannot pause, and one document may take it a million times as long as the next. To read the clock after
 * each would double the cost of a scan. So tests whose work grows with their input add it here, and a loop over
 * documents looks at the clock only when `isDue`.
 */
export const effort = {
  steps: 0,

  isDue(): boolean {
    if (this.steps < STEPS_BETWEEN_CHECKS) return false;
    this.steps = 0;
    return true;
  },
};
