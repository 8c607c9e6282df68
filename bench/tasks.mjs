/**
 * The tasks, in the order that they run: an engine that reuses its builds must meet each one first where it is timed,
 * and tasks that write come last. A task has:
 *   name, title, engines, targets
 *   data       'orders' unless it says otherwise
 *   cases      (docs) => [{ input, expected }], worked out by plain JavaScript in the main process
 *   setup      (db, context) => state. Not timed. The state is `db` if it returns none.
 *   run        (state, input) => result. Timed.
 *   answer     (result, state, input) => the text that must equal `expected`. Not timed.
 *   gauges     (state) => sizes in bytes, by name
 * and may set:
 *   cold         one run in each of several fresh processes
 *   once         one run, in one process
 *   rehearse     a first process fills the folder that the measured ones open
 *   after        the tasks that build the store of an engine that `keeps` it. Any that the run skips are run untimed.
 *   opens        `run` gets a function that opens the engine, so that opening is timed
 *   writes       no case runs twice
 *   clock        gives milliseconds, to time by something other than the wall
 *   connections  how many cases are under way at once
 *   unchecked    an engine that is only a baseline, and gives no answer
 *   full         only in a full run
 */
import { GROUPS, LIVE } from './tasks/aggregation.mjs';
import { RELOAD } from './tasks/browser.mjs';
import { COMMANDS } from './tasks/commands.mjs';
import { DISK } from './tasks/disk.mjs';
import { EMOJI } from './tasks/emoji.mjs';
import { MANGO } from './tasks/mango.mjs';
import { SEARCH } from './tasks/search.mjs';
import { SERVE } from './tasks/serve.mjs';
import { SIZES } from './tasks/sizes.mjs';
import { VIEWS } from './tasks/views.mjs';
import { LOAD, WRITES } from './tasks/writes.mjs';

export const TASKS = [
  LOAD,
  ...MANGO,
  ...GROUPS,
  ...VIEWS,
  ...SERVE,
  ...WRITES,
  ...LIVE,
  ...EMOJI,
  ...SEARCH,
  ...COMMANDS,
  ...SIZES,
  ...DISK,
  RELOAD,
];
