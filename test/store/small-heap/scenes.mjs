// Runs the scene that it is given the name of, and prints its outcome. bounds.test.ts starts it with a small heap.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { open } from 'mangrove-query';

const path = mkdtempSync(join(tmpdir(), 'mangrove-heap-'));
const map = (doc, emit) => emit(doc.n);
const failureOf = (call) =>
  call.then(
    () => 'answered',
    ({ error, reason }) => ({ error, reason }),
  );

/** A hundred documents, each with `length` characters of its own. */
const batch = (from, length) =>
  Array.from({ length: 100 }, (_, i) => ({
    _id: `d${from + i}`,
    n: from + i,
    text: Buffer.alloc(length, `${from + i}`).toString(),
  }));

const scenes = {
  async largeAnswers() {
    const db = await open({ path });
    for (let from = 0; from < 12_000; from += 100) await db.update(batch(from, 10_000));
    await db.defineView('a/b', { map });
    const outcome = {
      find: await failureOf(db.find({ selector: {}, limit: 1e6 })),
      allDocs: await failureOf(db.allDocs({ include_docs: true })),
      view: await failureOf(db.query('a/b', { include_docs: true })),
      changes: await failureOf(db.changes({ include_docs: true })),
      streamed: 0,
    };
    for await (const _ of db.stream({ selector: {} })) outcome.streamed++;
    await db.close();
    return outcome;
  },

  async growth() {
    const db = await open();
    let [count, update] = [-100, 'answered'];
    while (update === 'answered') {
      count += 100;
      update = await failureOf(db.update(batch(count, 2000)));
    }
    const isWhole = (await db.info()).doc_count === count;
    for (let from = 0; from < count; from += 100)
      await db.update(batch(from, 0).map(({ _id }) => ({ _id, _deleted: true })));
    return { update, isWhole, left: (await db.info()).doc_count };
  },

  async idleIndexes() {
    async function oldDocumentsKept(options) {
      const db = await open(options);
      await db.update(batch(0, 100));
      for (const field of ['n', 'text']) await db.createIndex({ index: { fields: [field] } });
      await db.defineView('a/b', { map, version: 1 });
      await db.query('a/b');
      const old = await db
        .allDocs({ include_docs: true, startkey: 'd' })
        .then(({ rows }) => rows.map(({ doc }) => new WeakRef(doc)));
      await db.update(batch(0, 200));
      // With a store, old versions are erased at once only after a deletion.
      await db.update([{ _id: 'd0', _deleted: true }]);
      await turn();
      globalThis.gc();
      const kept = old.filter((doc) => doc.deref()).length;
      await db.close();
      return kept;
    }
    return { inMemory: await oldDocumentsKept({}), stored: await oldDocumentsKept({ path }) };
  },
};

try {
  console.log(JSON.stringify(await scenes[process.argv[2]]()));
} finally {
  rmSync(path, { recursive: true });
}
