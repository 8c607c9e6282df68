import { open } from '#src/index.js';
import { openShared } from '#src/tabs/index.js';
import { isExcused } from './excuses.mjs';
import { refusal } from './model.mjs';
import { viewDefinition } from './questions/views.mjs';
import { Store } from './store.mjs';
import { brief } from './trace.mjs';
import { defineView } from './writes.mjs';

/** Errors that are answers: the model says when each is due. */
const REFUSALS = ['conflict', 'not_found', 'no_usable_index'];
const NEVER = Number.MAX_SAFE_INTEGER;

/** Turns a failed write into a read that any state explains. It stays in the history as a link in the order of writes. */
function withdraw(write) {
  Object.assign(write, { apply: undefined, expected: () => write.outcome, returned: NEVER });
}

/** One opening of the database. It makes the clients' calls, judges their errors, and adds them to the history. */
export class Session {
  db;
  isClosing = false;
  /** The lines of the calls that have not returned. */
  unanswered = new Set();
  /** The latest line at which a watcher missed its index. */
  refusedAt = -1;
  #world;
  #store;
  #lastWrite;
  /** The writes that may have been made, or may yet be, though they have given no outcome. */
  #inDoubt = new Set();
  #refusesWrites = false;

  /** `tab` is the process that it runs in, if the database is shared. */
  constructor(world, tab) {
    this.#world = world;
    this.tab = tab;
    if (world.scenario.store && !tab) this.#store = new Store(world);
  }

  /** Gives whether the database opened. */
  async open() {
    const { failure } = await this.call('open()', () => this.#connect());
    if (failure) return false;
    const defined = await this.write(defineView(this.#world, this.tab && 'n'));
    const partitioned = () => this.db.defineView('partitioned/sums', viewDefinition('n'));
    if (!defined.failure && !(await this.call('defineView(partitioned)', partitioned)).failure) return true;
    await this.close();
    return false;
  }

  async close() {
    this.isClosing = true;
    await this.call('close()', () => this.db.close());
    this.#store?.close();
  }

  /** Settles the writes in doubt, once the database has closed or its process has died. */
  end() {
    const now = this.log('the session is over');
    // Another tab may still make a write that it was sent.
    const returned = this.tab ? NEVER : now;
    for (const write of this.#inDoubt) Object.assign(write, { isInDoubt: true, called: write.called ?? now, returned });
    this.unanswered.clear();
  }

  log(text) {
    return this.#world.trace.log(this.tab ? `${this.tab.name}: ${text}` : text);
  }

  /** Makes a call, and gives `{ called, returned }` with either its `outcome` or the `failure` that it threw. */
  async call(name, run, { kind = 'read', signal } = {}) {
    const called = this.log(name);
    this.unanswered.add(called);
    let result;
    try {
      result = { outcome: await run() };
    } catch (error) {
      result = REFUSALS.includes(error?.error) ? { outcome: refusal(error.error) } : { failure: error };
    }
    this.unanswered.delete(called);
    const { outcome, failure } = result;
    const returned = this.log(`  line ${called} ${failure ? `throws ${failure.error}` : `gives ${brief(outcome)}`}`);
    if (failure && !isExcused(this.#world, this, failure, { kind, signal })) {
      this.#world.trace.fail(`${name} had no cause to throw ${failure.error ?? ''} ${failure.stack}`);
    }
    return { ...result, called, returned };
  }

  async read({ name, ask, expected, isPlausible }, signal) {
    const result = await this.call(name, () => ask(this.db, { signal }), { signal });
    if (!result.failure) this.observe({ name, expected, isPlausible, ...result });
    return result;
  }

  /** Adds a read to the history. */
  observe(read) {
    const { history, host, scenario, trace } = this.#world;
    if (read.isPlausible?.(read.outcome) === false) trace.fail(`${read.name} breaks its own selector or sort.`);
    // A host that cannot fetch as of a seq may give documents that are newer than the query's snapshot.
    if (scenario.host?.fetch === 'current' && host.writtenAt > read.called) return undefined;
    return history.add(read);
  }

  /** Makes a write. If it gave an outcome, the result has its operation in the history as `write`. */
  async write({ name, send, apply, hasTwoSteps, isUnstored }, signal) {
    const { history, trace } = this.#world;
    const write = history.add({ name, apply, called: trace.lines.length });
    // Writes take effect in the order of their calls.
    if (!isUnstored) [write.after, this.#lastWrite] = [this.#lastWrite, write];
    const wasRefusing = this.#refusesWrites;
    this.#inDoubt.add(write);
    const result = await this.call(name, () => send(this.db, { signal }), { kind: 'write', signal });
    const { outcome, failure, returned } = result;
    const isStoreFailure = failure?.error === 'store_error';
    // No query may show a write that failed. But the store may have taken it, and then the next opening finds it.
    if (isStoreFailure && !wasRefusing && !this.tab) this.#inDoubt.add(history.add({ name, apply }));
    // Among tabs, the next leader opens the store afresh, and so finds a failed write that the store did take.
    if (failure && (hasTwoSteps || isUnstored || (this.tab && isStoreFailure))) return result;
    this.#inDoubt.delete(write);
    Object.assign(write, { outcome, returned });
    if (!failure) return { ...result, write };
    withdraw(write);
    if (failure.reason?.includes('no more writes')) this.#refusesWrites = true;
    return result;
  }

  async #connect() {
    const { scenario, host, site } = this.#world;
    const options = {
      partitioned: scenario.isPartitioned,
      cacheMb: scenario.cacheMb,
      tuning: scenario.tuning,
      limits: { tombstones: scenario.tombstones },
      onError: (error) => this.#hear(error),
      ...(this.#store && { store: this.#store.methods(scenario.store) }),
      ...(host && { source: host.source() }),
    };
    this.db = await (this.tab ? openShared({ ...options, path: 'shared' }, site.browserOf(this.tab)) : open(options));
  }

  #hear(error) {
    const line = this.log(`onError hears ${error.error}: ${error.reason}`);
    if (REFUSALS.includes(error.error)) this.refusedAt = line;
    // The text index may be deleted under its watcher, and a view may be defined anew.
    const isRedefined = error.error === 'index_rebuilt' && /definition|version/.test(error.reason);
    if (REFUSALS.includes(error.error) || isRedefined) return;
    if (!isExcused(this.#world, this, error, { kind: 'warning' })) {
      this.#world.trace.fail(`onError had no cause to hear ${error.error} ${error.stack}`);
    }
  }
}
