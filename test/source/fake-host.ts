import { Model } from '../documents/harness.ts';

/** A host whose feed is the list of every write. Its sequence names its generation, so it can tell a reset. */
export class FakeHost {
  model = new Model();
  log = [];
  generation = 0;
  pageSize = Number.POSITIVE_INFINITY;
  /** How many changes before `since` come again. */
  overlap = 0;
  /** `changes` fails after this many more calls. */
  failsIn = Number.POSITIVE_INFINITY;
  calls = 0;
  read = 0;
  fetched = 0;
  listeners = new Set();

  write(docs) {
    this.model.update(docs);
    for (const { _id } of docs) this.log.push(_id);
    for (const listener of this.listeners) listener();
  }

  replace(docs) {
    Object.assign(this, { model: new Model(), log: [], generation: this.generation + 1 });
    this.write(docs);
  }

  changes = async (since, { limit }) => {
    this.calls++;
    if (this.failsIn-- === 0) throw new Error('connection lost');
    const reset = since !== undefined && since.generation !== this.generation;
    const from = reset ? 0 : (since?.at ?? 0);
    const at = Math.min(from + Math.min(limit, this.pageSize), this.log.length);
    const ids = this.log.slice(Math.max(0, from - this.overlap), at);
    this.read += ids.length;
    const docs = ids.map((_id) => this.model.docs.get(_id) ?? { _id, _deleted: true });
    return { docs, seq: { generation: this.generation, at }, reset, done: at === this.log.length };
  };

  fetch = async (ids) => {
    this.fetched += ids.length;
    return ids.map((id) => this.model.docs.get(id)).reverse();
  };

  subscribe = (listener) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  source(mode = 'hosted') {
    return mode === 'hosted' ? { changes: this.changes, fetch: this.fetch } : { changes: this.changes };
  }
}
