/** Those who follow the database as it changes: watchers of a query, and readers of the changes feed. */
import { byId, documents } from './model.mjs';
import { brief } from './trace.mjs';

/** Each answer that a watcher hears is a read, of a state no older than that of the answer before. */
export class Watcher {
  #world;
  #session;
  #question;
  #started;
  #stop;
  #isStopped = false;
  #heard;
  #heardAt;
  #lastRead;

  constructor(world, session, question) {
    this.#world = world;
    this.#session = session;
    this.#question = question;
    this.#started = world.trace.log(`watch ${question.name}`);
    this.#stop = question.watch(session.db, (answer) => this.#hear(answer));
  }

  /** Claims that what was last heard is the answer in some state from the moment `since` on, and after `write`. */
  checkCurrent(since, write) {
    const { name, expected, needs } = this.#question;
    if (write && (this.#heard === undefined || since < this.#started)) return;
    // A write does not wait for a watcher whose query has been failing.
    if (write && needs && this.#session.refusedAt > this.#heardAt) return;
    this.#session.observe({
      name: `the latest answer of the watcher of line ${this.#started}, ${name}`,
      // A watcher whose index is gone keeps its last answer.
      expected: (
        (heard) => (state) =>
          needs && !state.indexes.has(needs) ? heard : expected(state)
      )(this.#heard),
      outcome: this.#heard,
      called: since,
      returned: this.#world.trace.lines.length - 1,
      after: write,
    });
  }

  stop() {
    this.#world.trace.log(`the watcher of line ${this.#started} stops`);
    this.#isStopped = true;
    this.#stop();
  }

  #hear(outcome) {
    const { trace } = this.#world;
    const { name, expected } = this.#question;
    const returned = trace.log(`  the watcher of line ${this.#started} hears ${brief(outcome)}`);
    if (this.#isStopped) trace.fail('A watcher was called after it had been stopped.');
    [this.#heard, this.#heardAt] = [outcome, returned];
    const read = { name: `watch ${name}`, expected, outcome, called: this.#started, returned, after: this.#lastRead };
    this.#lastRead = this.#session.observe(read) ?? this.#lastRead;
  }
}

function applyRow(copy, { id, deleted, doc }) {
  if (deleted) copy.delete(id);
  else if (!id.startsWith('_design/')) copy.set(id, doc);
}

/** A copy of the documents that is kept up by `changes`, from the last seq that it saw, across restarts too. */
export class Replica {
  #copy = new Map();
  #since = 0;

  /** A question whose answer is the copy, once it has caught up in pages of `limit` changes. */
  catchUp(limit) {
    const [copy, since] = [new Map(this.#copy), this.#since];
    const ask = async (db, call) => {
      let answer = { last_seq: since };
      do {
        answer = await db.changes({ since: answer.last_seq, limit, include_docs: true }, call).catch((error) => {
          if (error.error !== 'since_expired') throw error;
          copy.clear();
          return db.changes({ include_docs: true }, call);
        });
        for (const row of answer.results) applyRow(copy, row);
      } while (answer.pending > 0);
      [this.#copy, this.#since] = [copy, answer.last_seq];
      return [...copy.values()].sort(byId);
    };
    return { name: `changes(since ${since}), applied to a replica`, ask, expected: (state) => documents(state) };
  }
}

/** A copy of the documents that is kept up by `follow`. */
export class Follower {
  #world;
  #session;
  #copy = new Map();
  #controller = new AbortController();
  #isFollowing = true;
  #ended;

  constructor(world, session) {
    this.#world = world;
    this.#session = session;
    const { signal } = this.#controller;
    this.#ended = session.call('follow()', () => this.#follow(signal), { signal, kind: 'stream' });
  }

  checkCurrent(since) {
    if (!this.#isFollowing) return;
    const outcome = [...this.#copy.values()].sort(byId);
    this.#session.observe({
      name: 'the copy kept by follow',
      expected: (state) => documents(state),
      outcome,
      called: since,
      returned: since,
    });
  }

  async stop() {
    this.#controller.abort();
    await this.#ended;
  }

  async #follow(signal) {
    const { trace, scheduler } = this.#world;
    const called = trace.lines.length - 1;
    try {
      for await (const row of this.#session.db.follow({ include_docs: true }, { signal })) {
        const returned = trace.log(`  follow gives ${brief(row)}`);
        applyRow(this.#copy, row);
        if (this.#copy.has(row.id)) {
          const expected = (state) => state.docs.get(row.id);
          this.#session.observe({ name: 'a row of follow', expected, outcome: row.doc, called, returned });
        }
        await scheduler.delay(1);
      }
      if (!this.#session.isClosing && !signal.aborted) trace.fail('follow ended while the database was open.');
    } finally {
      this.#isFollowing = false;
    }
  }
}
