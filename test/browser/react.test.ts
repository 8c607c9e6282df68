import { expect, test } from 'vitest';
import { siteOf } from './site.ts';

const APP = `export * from './pages/hook.js';
  export { open } from 'mangrove-query';
  export { PouchDB } from './pages/pouchdb.js';`;

/** Only React's development build runs each effect twice under StrictMode. */
const define = { 'process.env.NODE_ENV': '"development"' };

/** Runs in the page. */
async function fill(isPouch) {
  const db = isPouch ? new PouchDB('books') : await open();
  const write = (docs) => (isPouch ? db.bulkDocs(docs) : db.update(docs));
  await write([
    { _id: 'a', shelf: 1, title: 'Emma' },
    { _id: 'b', shelf: 2, title: 'Persuasion' },
  ]);
  Object.assign(globalThis, { db, write });
}

async function pageWith(isPouch = false) {
  const page = await (await siteOf(APP, { define })).tab();
  await page.evaluate(fill, isPouch);
  return page;
}

test.each([
  ['open', false],
  ['the plugin', true],
])('useWatch follows each kind of query, and recovers from errors, on a database from %s', async (_, isPouch) => {
  const page = await pageWith(isPouch);
  const seen = await page.evaluate(async () => {
    await db.defineView('books/shelves', { map: (doc, emit) => emit(doc.shelf) });
    const seen = [await show(db, () => [{ selector: { shelf: 1 } }])];
    await write([{ _id: 'c', shelf: 1 }]);
    seen.push(await until(({ data }) => data.docs.length > 1));
    seen.push(await show(db, () => [[{ $match: { shelf: 2 } }]]));
    seen.push(await show(db, () => ['books/shelves', { key: 2 }]));
    seen.push(await show(db, () => ['books/words', { text: 'emm' }]));
    await db.createIndex({ type: 'text', index: {}, ddoc: 'books', name: 'words' });
    seen.push(await until(({ error }) => !error));
    return seen;
  });
  expect(seen).toEqual([
    { ids: 'a' },
    { ids: 'a,c' },
    { ids: 'b' },
    { ids: 'b' },
    { ids: 'b', error: expect.any(Number) },
    { ids: 'a' },
  ]);
});

test("useWatch keeps the last answer while a request loads, but never another database's", async () => {
  const page = await pageWith();
  const seen = await page.evaluate(async () => {
    const steps = () => [...new Set(renders.map(({ data, isLoading }) => `${data?.docs[0]?._id} ${isLoading}`))];
    const seen = [];
    for (const [database, shelf] of [
      [db, 1],
      [db, 2],
      [await open(), 2],
      [db, 2],
      [null, 2],
    ]) {
      await show(database, () => [{ selector: { shelf } }]);
      seen.push(steps());
    }
    return seen;
  });
  expect(seen).toEqual([
    ['undefined true', 'a false'],
    ['a true', 'b false'],
    ['undefined true', 'undefined false'],
    ['undefined true', 'b false'],
    ['undefined false'],
  ]);
});

test('useWatch reports a refused request, even one that has the JSON of the last', async () => {
  const page = await pageWith();
  const seen = await page.evaluate(async () => [
    await show(db, () => [{ selector: {} }]),
    await show(db, () => [{ selector: { shelf: undefined } }]),
    await show(db, () => [{ selector: { shelf: 2 } }]),
  ]);
  expect(seen).toEqual([{ ids: 'a,b' }, { ids: 'a,b', error: expect.any(Number) }, { ids: 'b' }]);
});

test('useWatch keeps one watch for equal requests, and none once it is unmounted', async () => {
  const page = await pageWith();
  const counts = await page.evaluate(async () => {
    const count = { started: 0, stopped: 0 };
    const counted = {
      watch(...args) {
        const stop = db.watch(...args);
        count.started++;
        return () => stop(count.stopped++);
      },
    };
    for (let i = 0; i < 3; i++) await show(counted, () => [{ selector: { shelf: 1 } }]);
    const mounted = { ...count };
    root.unmount();
    return [mounted, count];
  });
  expect(counts).toEqual([
    { started: 2, stopped: 1 },
    { started: 2, stopped: 2 },
  ]);
});
