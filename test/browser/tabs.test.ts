import * as onNode from 'mangrove-query';
import { expect, test } from 'vitest';
import { reload, siteOf } from './site.ts';

const APP = "export * from './pages/engine.js'";

/** Runs in the page. */
async function join() {
  globalThis.errors = [];
  globalThis.db = await open({ path: 'shop', shared: true, onError: ({ error }) => errors.push(error) });
}

/** The first leads, and the others take over in this order. */
async function tabsOf(count) {
  const site = await siteOf(APP);
  const tabs = [];
  while (tabs.length < count) {
    tabs.push(await site.tab());
    await tabs.at(-1).evaluate(join);
  }
  return Object.assign(tabs, { site });
}

async function crash(page) {
  const session = await page.context().newCDPSession(page);
  await Promise.all([page.waitForEvent('crash'), void session.send('Page.crash').catch(() => {})]);
}

const inPage = (page, name) => page.evaluate((name) => globalThis[name], name);

test('three tabs write and watch while they go in turn, and no write is lost or made twice', async () => {
  const tabs = await tabsOf(3);
  await tabs[0].evaluate(() => db.update([{ _id: 'log', entries: [] }]));
  const acknowledged = tabs.map(() => []);
  for (const [i, tab] of tabs.entries()) {
    await tab.exposeFunction('acknowledge', (entry) => acknowledged[i].push(entry));
    await tab.evaluate((name) => {
      db.watch({ selector: { _id: 'log' } }, ({ docs }) => Object.assign(globalThis, { seen: docs[0].entries }));
      globalThis.writing = (async () => {
        for (let n = 0; !globalThis.isDone; n++) {
          const entry = `${name}-${n}`;
          await db.modify({ selector: { _id: 'log' } }, (log) => ({ ...log, entries: [...log.entries, entry] }));
          await acknowledge(entry);
        }
      })();
    }, i);
  }
  for (const [i, leave] of [(tab) => tab.close(), crash, undefined].entries()) {
    const before = acknowledged.map(({ length }) => length);
    await expect.poll(() => acknowledged.every(({ length }, j) => j < i || length > before[j] + 10)).toBe(true);
    const written = acknowledged.flat();
    for (const tab of tabs.slice(i))
      await expect.poll(() => inPage(tab, 'seen')).toEqual(expect.arrayContaining(written));
    await leave?.(tabs[i]);
  }
  await tabs[2].evaluate(() => Object.assign(globalThis, { isDone: true }).writing);
  expect(await inPage(tabs[2], 'errors')).toEqual([]);
  await tabs[2].close();

  const after = await tabs.site.tab();
  const { entries } = await after.evaluate(async () => (await open({ path: 'shop' })).get('log'));
  for (const [i, own] of acknowledged.entries()) {
    const stored = entries.filter((entry) => entry.startsWith(`${i}-`));
    expect(stored).toEqual(stored.map((_, n) => `${i}-${n}`));
    expect([0, 1]).toContain(stored.length - own.length);
  }
});

test.each([
  ['takes over', 1],
  ['follows the next leader', 2],
])('a write that was stored but never answered is not made again by a tab that %s', async (_, writer) => {
  const tabs = await tabsOf(3);
  await tabs[0].evaluate(() => {
    const { postMessage } = BroadcastChannel.prototype;
    db.watch({ selector: { _id: 'new' } }, ({ docs }) => {
      globalThis.isStored = docs.length > 0;
      BroadcastChannel.prototype.postMessage = isStored ? () => {} : postMessage;
    });
  });
  // Made again, it would be a conflict with itself.
  const write = () => failureOf(db.update([{ _id: 'new' }], { expect: [{ _id: 'new', _deleted: true }] }));
  const outcome = tabs[writer].evaluate(write);
  await expect.poll(() => inPage(tabs[0], 'isStored')).toBe(true);
  await tabs[0].close();
  expect(await outcome).toBe('no failure');
  expect(await tabs[writer].evaluate(write)).toMatchObject({ status: 409, error: 'conflict', id: 'new' });
});

/** Runs in the page. */
async function askEverything() {
  const all = async (items) => (await Array.fromAsync(items)).map((item) => item._id ?? item.id);
  const selector = new Proxy({ total: { $gte: 590 } }, {});
  const throwing = () => {
    throw new RangeError('mine');
  };
  await db.defineView('app/shops', { map: (doc, emit) => emit(doc.shop), reduce: '_count' });
  return [
    await db.createIndex({ index: { fields: ['total'] } }).then(({ name }) => name),
    await db.createIndex({ type: 'text', index: {}, ddoc: 'words', name: 'all' }).then(({ name }) => name),
    await db.getIndexes(),
    await db.get('o1'),
    await db.find({ selector, sort: ['total'], limit: 3 }),
    await db.count({ selector }, { signal: new AbortController().signal }),
    (await db.explain({ selector })).index,
    await db.allDocs({ limit: 2, include_docs: true }),
    await db.aggregate([{ $group: { _id: '$shop', n: { $sum: 1 } } }, { $sort: { _id: 1 } }]),
    await db.query('orders/totals', { group: true }),
    await db.query('app/shops', { group: true }),
    await db.query({ map: (doc, emit) => emit(-doc.total) }, { limit: 2, include_docs: true }),
    await db.search('words/all', { q: 'shop:s1', limit: 2 }),
    await db.changes({ limit: 3, include_docs: true }),
    await all(db.stream({ selector: {} })),
    await all(db.stream('app/shops', { reduce: false, key: 's1' })),
    await db.modify({ selector }, () => undefined),
    await failureOf(db.modify({ selector }, throwing)),
    await failureOf(db.modify({ selector }, (doc) => ({ ...doc, _id: 'other' }))),
    await failureOf(db.modify({ selector })),
    await db.compact(),
    await failureOf(db.get('none')),
    await failureOf(db.update([{}])),
    await failureOf(db.find({ selector: { total: { $in: 1 } } })),
    await failureOf(db.find({ selector }, { signal: AbortSignal.abort() })),
    await failureOf(all(db.stream('no/such'))),
    await failureOf((async () => db.watch({ selector: 1 }, () => {}))()),
    (await db.info()).doc_count,
  ];
}

test('a follower and its leader answer as a database that is not shared does', async () => {
  const tabs = await tabsOf(2);
  const alone = await tabs.site.tab();
  await alone.evaluate(async () => void Object.assign(globalThis, { db: await open({ path: 'other' }) }));
  for (const tab of [alone, tabs[1]]) await tab.evaluate(() => db.update([...ordersOf(600), DESIGN]));
  const expected = await alone.evaluate(askEverything);
  for (const tab of tabs.toReversed()) expect(await tab.evaluate(askEverything)).toEqual(expected);
});

test("a follower's index edits keep their place among its writes, and its deletions keep their fields", async () => {
  const outcomes = await (await tabsOf(2))[1].evaluate(async () => {
    const index = { ddoc: 'by', name: 'code' };
    const calls = [
      db.put({ _id: 'a', code: 1 }),
      db.createIndex({ ...index, index: { fields: ['code'] }, unique: true }),
      db.put({ _id: 'b', code: 1 }),
      db.deleteIndex(index),
      db.put({ _id: 'c', code: 1 }),
      db.update([{ _id: 'a', _deleted: true, why: 'sold' }]),
    ];
    const { results } = await Promise.all(calls.map(failureOf)).then(() => db.changes({ include_docs: true }));
    return [await failureOf(calls[2]), (await db.allDocs({ startkey: 'a' })).rows.map(({ id }) => id), results.at(-1)];
  });
  expect(outcomes).toMatchObject([{ status: 409 }, ['c'], { doc: { _deleted: true, why: 'sold' } }]);
});

test("every tab's onQuery hears of each query once", async () => {
  const heard = await (await (await siteOf(APP)).tab()).evaluate(async () => {
    const heard = [[], []];
    const join = (own) => open({ path: 'shop', shared: true, onQuery: (it) => own.push([it.kind, it.error?.status]) });
    const [leader, follower] = [await join(heard[0]), await join(heard[1])];
    await new Promise((resolve) => follower.watch({ selector: {} }, resolve));
    await failureOf(leader.query('no/such'));
    while (heard[1].length < 2) await new Promise((resolve) => setTimeout(resolve, 10));
    return heard;
  });
  expect(heard).toEqual(
    Array(2).fill([
      ['watch', undefined],
      ['query', 404],
    ]),
  );
});

test("a view of functions is the leader's if their versions agree, and its watch outlives the leader", async () => {
  const tabs = await tabsOf(3);
  await tabs[0].evaluate(() => db.update(ordersOf(10)));
  for (const [i, version] of [1, 1, 2].entries()) {
    await tabs[i].evaluate(async (version) => {
      Object.assign(globalThis, { mapped: 0, heard: [] });
      const map = (doc, emit) => emit(mapped++ && null, version * doc.total);
      await db.defineView('app/sum', { map, reduce: '_sum', version });
      db.watch('app/sum', {}, ({ rows }) => heard.push(rows[0].value));
    }, version);
  }
  await expect.poll(() => Promise.all(tabs.map((tab) => inPage(tab, 'heard')))).toEqual([[45], [45], [90]]);
  expect(await Promise.all(tabs.map((tab) => inPage(tab, 'mapped')))).toEqual([10, 0, 10]);
  await tabs[0].evaluate(() => db.close());
  await tabs[2].evaluate(() => db.update([{ _id: 'o9', _deleted: true }]));
  await expect.poll(() => inPage(tabs[1], 'heard')).toEqual([45, 36]);
  await expect.poll(() => inPage(tabs[2], 'heard')).toEqual([90, 72]);
});

test('a stream that loses its snapshot says so, and a live feed carries on', async () => {
  const tabs = await tabsOf(2);
  await tabs[1].evaluate(async () => {
    await db.update(ordersOf(2000));
    globalThis.docs = db.stream({ selector: {} });
    await docs.next();
    globalThis.ids = [];
    const feed = db.follow({ since: 'now' });
    await db.info();
    globalThis.following = (async () => {
      for await (const { id } of feed) ids.push(id);
      return 'ended';
    })();
  });
  await tabs[0].evaluate(() => db.update([{ _id: 'before' }]));
  await reload(tabs[0]);
  await tabs[0].evaluate(join);
  await tabs[0].evaluate(() => db.update([{ _id: 'after' }]));
  await expect.poll(() => inPage(tabs[1], 'ids')).toEqual(['before', 'after']);
  expect(await tabs[1].evaluate(() => failureOf(Array.fromAsync(docs)))).toMatchObject({ error: 'leader_gone' });
  expect(await tabs[1].evaluate(() => db.close().then(() => following))).toBe('ended');
});

test.each([
  ['the leader', 0],
  ['a follower', 1],
])('every stream of %s has its snapshot at the call', async (_, at) => {
  const tab = (await tabsOf(2))[at];
  const lengths = await tab.evaluate(async () => {
    await db.update([...ordersOf(3), DESIGN]);
    const map = (doc, emit) => emit(doc.total);
    await db.defineView('app/totals', { map });
    const streams = [{ selector: {} }, [{ $match: {} }], 'orders/stamps', 'app/totals', { map }].map((it) =>
      db.stream(it),
    );
    await db.update(ordersOf(2, 3));
    return Promise.all(streams.map(async (stream) => (await Array.fromAsync(stream)).length));
  });
  expect(lengths).toEqual([3, 3, 3, 3, 3]);
});

test('large writes, answers and streams cross between tabs in small messages', async () => {
  const tabs = await tabsOf(2);
  for (const tab of tabs) {
    await tab.evaluate(() => {
      const { postMessage } = BroadcastChannel.prototype;
      globalThis.largest = 0;
      BroadcastChannel.prototype.postMessage = function (message) {
        largest = Math.max(largest, JSON.stringify(message).length);
        postMessage.call(this, message);
      };
    });
  }
  const areSame = await tabs[1].evaluate(async () => {
    const docs = ordersOf(10).map((order) => ({ ...order, text: order._id.repeat(400_000) }));
    await db.update(docs);
    const answers = [(await db.find({ selector: {} })).docs, await Array.fromAsync(db.stream({ selector: {} }))];
    return answers.map((answer) => JSON.stringify(answer) === JSON.stringify(docs));
  });
  expect(areSame).toEqual([true, true]);
  for (const tab of tabs) expect(await inPage(tab, 'largest')).toBeLessThan(4_000_000);
});

test.each([{ path: 'shop' }, {}])('shared is refused on Node: %j', async (options) => {
  await expect(onNode.open({ ...options, shared: true })).rejects.toThrow(
    options.path ? /tabs of a browser/ : /needs a path/,
  );
});

test('a tab that does not share keeps the others out, and is kept out by them', async () => {
  const site = await siteOf(APP);
  const [first, second] = [await site.tab(), await site.tab()];
  const tryToOpen = (shared) =>
    failureOf(open({ path: 'shop', shared }).then((db) => Object.assign(globalThis, { db })));
  for (const shared of [false, true]) {
    expect(await first.evaluate(tryToOpen, shared)).toBe('no failure');
    expect(await second.evaluate(tryToOpen, !shared)).toMatchObject({ status: 423, error: 'store_locked' });
    await first.evaluate(() => db.close());
  }
  expect(await first.evaluate(() => failureOf(db.get('a')))).toMatchObject({ error: 'database_closed' });
});
