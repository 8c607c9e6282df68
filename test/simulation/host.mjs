import * as model from './model.mjs';
import { brief } from './trace.mjs';

/** Another database, which takes the writes. Its `seq` names a generation, so it can tell when to answer `reset`. */
export class Host {
  /** The chance that a call of the source fails. */
  failureRate = 0;
  hasFailed = false;
  /** The moment of the latest write. */
  writtenAt = -1;
  listeners = new Set();
  #world;
  #random;
  /** For each generation, its transactions as `{ batch, docs }`, where `docs` is what the host held afterwards. */
  #generations = [[]];
  #isReadingFeed = false;

  constructor(world) {
    this.#world = world;
    this.#random = world.random.fork();
  }

  write(batch) {
    const { docs } = model.withDocuments({ docs: this.#docsAt() }, batch);
    this.#generations.at(-1).push({ batch, docs });
    this.#announce(`the host writes ${brief(batch)}`, model.update(batch));
  }

  /** Puts another database in the host's place. Each of its documents is a transaction, so a reset takes many batches. */
  replace(population) {
    const docs = new Map(population.map((doc) => [doc._id, doc]));
    this.#generations.push(population.map((doc) => ({ batch: [doc], docs })));
    this.#announce(`the host is replaced by ${brief(population)}`, model.replaceAll(population));
  }

  /** The `source` of one opening of the database. Whatever an earlier one had under way is forgotten. */
  source() {
    const { fetch, subscribes } = this.#world.scenario.host;
    this.listeners.clear();
    this.#isReadingFeed = false;
    this.hasFailed = false;
    return {
      changes: (since) => this.#changes(since),
      ...(fetch && { fetch: (ids, options) => this.#fetch(ids, fetch === 'snapshot' ? options?.seq : undefined) }),
      ...(subscribes && { subscribe: (listener) => this.#subscribe(listener) }),
    };
  }

  #docsAt(seq) {
    const transactions = this.#generations.at(seq?.generation ?? -1);
    return transactions[(seq?.at ?? transactions.length) - 1]?.docs ?? new Map();
  }

  #announce(name, apply) {
    const { trace, history, scheduler } = this.#world;
    this.writtenAt = trace.log(name);
    history.add({ name, apply, called: this.writtenAt, returned: this.writtenAt });
    for (const listener of this.listeners) scheduler.delay(5).then(() => this.listeners.has(listener) && listener());
  }

  #subscribe(listener) {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  async #changes(since) {
    if (this.#isReadingFeed) this.#world.trace.fail('Two calls of the source’s changes overlap.');
    this.#isReadingFeed = true;
    try {
      return await this.#later('changes', () => this.#batchAfter(since));
    } finally {
      this.#isReadingFeed = false;
    }
  }

  #batchAfter(since) {
    const generation = this.#generations.length - 1;
    const transactions = this.#generations[generation];
    const reset = since !== undefined && since.generation !== generation;
    const from = reset ? 0 : (since?.at ?? 0);
    const at = Math.min(from + this.#world.scenario.host.pageSize, transactions.length);
    // A change may come twice.
    const repeated = from > 0 && this.#random.chance(0.1) ? 1 : 0;
    const docs = transactions.slice(from - repeated, at).flatMap(({ batch }) => batch);
    return { docs, seq: { generation, at }, reset, done: at === transactions.length };
  }

  #fetch(ids, seq) {
    return this.#later('fetch', () => this.#random.shuffled(ids.map((id) => this.#docsAt(seq).get(id))));
  }

  async #later(name, answer) {
    const { scheduler, trace } = this.#world;
    await scheduler.delay(2);
    if (this.#random.chance(this.failureRate)) {
      this.hasFailed = true;
      trace.log(`the host fails a call of ${name}`);
      throw new Error('The simulated connection was lost.');
    }
    const answered = answer();
    trace.absorb(JSON.stringify(answered));
    await scheduler.delay(2);
    return answered;
  }
}
