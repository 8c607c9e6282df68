import { open, QueryError } from '#src/index.js';
import { refusal } from './model.mjs';
import { viewDefinition } from './questions.mjs';
import { AVOIDS_KNOWN_FAULTS } from './scenario.mjs';
import { Store } from './store.mjs';
import { brief } from './trace.mjs';
import { defineView } from './writes.mjs';

/** Errors that are answers: the model says when each is due. */
const REFUSALS = ['conflict', 'not_found', 'since_expired'];

/** Turns a write that failed into a read that any state explains. It stays in the history as a link in the order of writes. */
function withdraw(write) {
  Object.assign(write, { apply: undefined, expected: () => write.outcome, returned: Number.MAX_SAFE_INTEGER });
}

/** One opening of the database. It makes the clients' calls, judges their errors, and adds them to the history. */
export class Session {
  db;
  store;
  isClosing = false;
  /** While this is set, the store and the host work, so a failure that is over no longer excuses a read. */
  isCalm = false;
  #world;
  #lastWrite;
  /** The writes that have not returned. */
  #underWay = new Set();
  /** The writes that failed, but which the next opening may find made. */
  #inDoubt = [];
  #refusesWrites = false;

  constructor(world) {
    this.#world = world;
    if (world.scenario.store) this.store = new Store(world);
  }

  /** Gives whether the database opened. */
  async open() {
    const { scenario, host, trace } = this.#world;
    const options = {
      ...(this.store && { store: this.store.methods(scenario.store) }),
      ...(host && { source: host.source() }),
      partitioned: scenario.isPartitioned,
      cacheMb: scenario.cacheMb,
      tuning: scenario.tuning,
      limits: { tombstones: scenario.tombstones },
      onError: (error) => this.#hear(error),
    };
    const { failure, outcome } = await this.call('open()', () => open(options), { shown: () => 'a database' });
    if (failure) return false;
    this.db = outcome;
    trace.absorb('opened');
    const defined = await this.write(defineView(this.#world));
    const partitioned = () => this.db.defineView('partitioned/sums', viewDefinition('n'));
    if (!defined.failure && !(await this.call('defineView(partitioned)', partitioned)).failure) return true;
    await this.close();
    return false;
  }

  async close() {
    this.isClosing = true;
    await this.call('close()', () => this.db.close());
    this.store?.close();
  }

  /** Settles what is known of unfinished and failed writes, once the database has closed or its process has died. */
  end() {
    const returned = this.#world.trace.log('the session is over');
    for (const write of [...this.#underWay, ...this.#inDoubt]) {
      Object.assign(write, { returned, isInDoubt: true, called: write.called ?? returned });
    }
  }

  /** Makes a call, and gives `{ called, returned }` with either its `outcome` or the `failure` that it threw. */
  async call(name, run, { signal, shown = brief, isStream = false, isWrite = false } = {}) {
    const { trace, underWay } = this.#world;
    const called = trace.log(name);
    underWay.add(called);
    let result;
    try {
      result = { outcome: await run() };
    } catch (error) {
      result = REFUSALS.includes(error?.error) ? { outcome: refusal(error.error) } : { failure: error };
    }
    underWay.delete(called);
    const { outcome, failure } = result;
    const returned = trace.log(`  line ${called} ${failure ? `throws ${failure.error}` : `gives ${shown(outcome)}`}`);
    if (failure && !this.#excuses(failure, { signal, isStream, isWrite })) {
      trace.fail(`${name} had no cause to throw ${failure.error ?? ''} ${failure.stack}`);
    }
    return { ...result, called, returned };
  }

  async read({ name, ask, expected }, signal) {
    const result = await this.call(name, () => ask(this.db, { signal }), { signal });
    if (!result.failure) this.observe({ name, expected, ...result });
    return result;
  }

  /** Adds a read to the history. */
  observe(read) {
    const { history, host, scenario } = this.#world;
    // A host that cannot fetch as of a seq may give documents that are newer than the query's snapshot.
    if (scenario.host?.fetch === 'current' && host.writtenAt > read.called) return undefined;
    return history.add(read);
  }

  async write({ name, send, apply, hasTwoSteps, isUnstored, editsDesign }, signal) {
    const { history, trace } = this.#world;
    const write = history.add({ name, apply, called: trace.lines.length });
    // Writes take effect in the order of their calls.
    if (!isUnstored && !(editsDesign && AVOIDS_KNOWN_FAULTS)) [write.after, this.#lastWrite] = [this.#lastWrite, write];
    const wasRefusing = this.#refusesWrites;
    this.#underWay.add(write);
    const result = await this.call(name, () => send(this.db, { signal }), { signal, isWrite: true });
    Object.assign(write, { outcome: result.outcome, returned: result.returned });
    if (result.failure && (hasTwoSteps || isUnstored)) return result;
    this.#underWay.delete(write);
    // Known fault: a write is refused for a conflict with an earlier one that no read can see yet.
    if (AVOIDS_KNOWN_FAULTS && (result.outcome?.error === 'conflict' || result.outcome === 0)) withdraw(write);
    if (!result.failure) return { ...result, write };
    withdraw(write);
    // No query may show a write that failed. But the store may have taken it, and then the next opening finds it.
    if (result.failure.error === 'store_error' && !wasRefusing) this.#inDoubt.push(history.add({ name, apply }));
    if (result.failure.reason?.includes('no more writes')) this.#refusesWrites = true;
    return result;
  }

  /** Whether nothing has gone wrong so far that the engine may take time to get over. */
  get isUntroubled() {
    const { host, damage } = this.#world;
    return !this.isClosing && !this.store?.hasFailed && !host?.hasFailed && !damage.indexes && !damage.documents;
  }

  /** Whether every read must succeed again, once the store and the host work. */
  get canAnswer() {
    const { host, damage, scenario } = this.#world;
    // Without `fetch`, a query must first store what the host has changed.
    return host ? Boolean(scenario.host.fetch) || !this.store?.hasFailed : !damage.documents;
  }

  #excuses(error, { signal, isStream, isWrite, isWarning }) {
    const { host, damage } = this.#world;
    if (!(error instanceof QueryError)) return false;
    const mustWrite = isWrite || this.isClosing || !this.canAnswer;
    const excuses = {
      aborted: signal?.aborted,
      database_closed: this.isClosing && !isWarning,
      store_error: this.store?.hasFailed && (!this.isCalm || mustWrite || isWarning),
      source_error: host?.hasFailed && !this.isCalm,
      damaged_store: damage.documents && !host,
      index_rebuilt: (isStream || isWarning) && (damage.indexes || damage.documents),
    };
    return Boolean(excuses[error.error]);
  }

  #hear(error) {
    const { trace } = this.#world;
    trace.log(`onError hears ${error.error}: ${error.reason}`);
    // The text index may be deleted under its watcher, and a view may be defined anew.
    if (error.error === 'not_found' || (error.error === 'index_rebuilt' && /definition|version/.test(error.reason)))
      return;
    if (!this.#excuses(error, { isWarning: true })) trace.fail(`onError had no cause to hear ${error.stack}`);
  }
}
