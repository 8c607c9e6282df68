// What browsers do to a page and its storage: freezing it, dropping its connection, deleting its data, running out of room.
import { describe, expect, test } from 'vitest';
import { siteOf } from './site.ts';

const APP = "export * from './pages/engine.js'";

/** Runs in the page. */
async function join(shared) {
  Object.assign(globalThis, { errors: [], connections: [] });
  const { transaction } = IDBDatabase.prototype;
  IDBDatabase.prototype.transaction = function (...args) {
    if (!connections.includes(this)) connections.push(this);
    return transaction.apply(this, args);
  };
  globalThis.db = await open({ path: 'shop', shared, onError: ({ error }) => errors.push(error) });
  globalThis.ids = async () => (await db.find({ selector: {} })).docs.map(({ _id }) => _id);
}

/** The first leads, and the others take over in this order. */
async function tabsOf(count, shared = true) {
  const site = await siteOf(APP);
  const tabs = [];
  async function add() {
    const tab = await site.tab();
    await tab.evaluate(join, shared);
    return tab;
  }
  while (tabs.length < count) tabs.push(await add());
  return Object.assign(tabs, { add });
}

const inPage = (page, name) => page.evaluate((name) => globalThis[name], name);
const devTools = (page) => page.context().newCDPSession(page);

/** Starts `script`, and stops all of the page's code at its `debugger` statement. Returns the function that wakes it. */
async function freeze(page, script = 'debugger') {
  const session = await devTools(page);
  await session.send('Debugger.enable');
  const paused = new Promise((resolve) => session.once('Debugger.paused', resolve));
  void session.send('Runtime.evaluate', { expression: script }).catch(() => {});
  await paused;
  return () => session.detach();
}

describe('while a tab is frozen', () => {
  test('the others write, read and open, and what it does as it wakes is in order and up to date', async () => {
    const tabs = await tabsOf(2);
    await tabs[0].evaluate(async () => {
      await db.update([{ _id: 'a' }]);
      await db.defineView('app/ids', { map: (doc, emit) => emit(doc._id) });
      db.watch({ selector: {} }, ({ docs }) => Object.assign(globalThis, { seen: docs.length }));
      await ids();
    });
    const wake = await freeze(
      tabs[0],
      `debugger; globalThis.woken = Promise.all([ids(), db.update([{ _id: 'c', n: 1 }]), db.update([{ _id: 'c', n: 2 }])])`,
    );
    const [third] = await Promise.all([tabs.add(), tabs[1].evaluate(() => db.update([{ _id: 'b' }]))]);
    expect(await third.evaluate(() => ids())).toEqual(['a', 'b']);
    await wake();
    expect((await inPage(tabs[0], 'woken'))[0]).toContain('b');
    expect(await third.evaluate(() => db.get('c'))).toEqual({ _id: 'c', n: 2 });
    expect(await tabs[0].evaluate(async () => (await db.query('app/ids')).total_rows)).toBe(3);
    await expect.poll(() => inPage(tabs[0], 'seen')).toBe(3);
    for (const tab of [...tabs, third]) expect(await inPage(tab, 'errors')).toEqual([]);
  });

  test('a write that it had just handed to IndexedDB holds up nobody, and is made once', async () => {
    const tabs = await tabsOf(2);
    await tabs[0].evaluate(() => db.update([{ _id: 'count', n: 0 }]));
    const increment = "db.modify({ selector: { _id: 'count' } }, ({ n }) => ({ n: n + 1 }))";
    const wake = await freeze(
      tabs[0],
      `const { commit } = IDBTransaction.prototype;
      IDBTransaction.prototype.commit = function () {
        commit.call(this);
        if (this.mode !== 'readwrite') return;
        IDBTransaction.prototype.commit = commit;
        debugger;
      };
      globalThis.woken = ${increment}`,
    );
    await tabs[1].evaluate(increment);
    await wake();
    expect(await inPage(tabs[0], 'woken')).toBe(1);
    expect(await tabs[0].evaluate(() => db.get('count'))).toMatchObject({ n: 2 });
  });

  test('the lock that passes to it is taken from it', async () => {
    const tabs = await tabsOf(3);
    const wake = await freeze(tabs[1]);
    await tabs[0].close();
    await tabs[2].evaluate(() => db.update([{ _id: 'a' }]));
    await wake();
    expect(await tabs[1].evaluate(() => ids())).toEqual(['a']);
  });

  test('its unfinished modify holds up other writes only for a time, and loses none', async () => {
    const tabs = await tabsOf(2);
    await tabs[0].evaluate(() => db.update([{ _id: 'count', n: 0 }]));
    const wake = await freeze(
      tabs[1],
      'globalThis.woken = db.modify({ selector: {} }, ({ n }) => { if (n === 0) debugger; return { n: n + 1 }; })',
    );
    await tabs[0].evaluate(() => db.update([{ _id: 'count', n: 10 }]));
    await wake();
    expect(await inPage(tabs[1], 'woken')).toBe(1);
    expect(await tabs[0].evaluate(() => db.get('count'))).toMatchObject({ n: 11 });
  });

  test('it misses messages, and its watch catches up when it wakes', async () => {
    const tabs = await tabsOf(2);
    await tabs[1].evaluate(() => {
      globalThis.heard = [];
      return new Promise((resolve) => db.watch({ selector: {} }, ({ docs }) => resolve(heard.push(docs.length))));
    });
    const wake = await freeze(tabs[1]);
    await tabs[0].evaluate(async () => {
      for (const order of ordersOf(20)) await db.update([order]);
    });
    await wake();
    await expect.poll(async () => (await inPage(tabs[1], 'heard')).at(-1)).toBe(20);
  });

  test('it misses a change of leader, and its watch catches up when it wakes', async () => {
    const tabs = await tabsOf(3);
    await tabs[2].evaluate(() =>
      db.watch({ selector: {} }, ({ docs }) => Object.assign(globalThis, { seen: docs.length })),
    );
    await expect.poll(() => inPage(tabs[2], 'seen')).toBe(0);
    const wake = await freeze(tabs[2]);
    await tabs[0].close();
    await tabs[1].evaluate(() => db.update(ordersOf(2)));
    await wake();
    await expect.poll(() => inPage(tabs[2], 'seen')).toBe(2);
  });
});

const DELETIONS = {
  deleteDatabase: (page) =>
    page.evaluate(() => new Promise((resolve) => (indexedDB.deleteDatabase('shop').onsuccess = () => resolve()))),
  async "clearing the site's data"(page) {
    const { origin } = new URL(page.url());
    await (await devTools(page)).send('Storage.clearDataForOrigin', { origin, storageTypes: 'indexeddb' });
  },
};

describe.each(Object.entries(DELETIONS))('after %s', (_, remove) => {
  test('no tab that shares has a deleted document, and all go on with an empty database', async () => {
    const tabs = await tabsOf(3);
    await tabs[0].evaluate(() => db.update(ordersOf(3)));
    for (const tab of tabs) {
      await tab.evaluate(async () => {
        await db.defineView('app/ids', { map: (doc, emit) => emit(doc._id) });
        await db.query('app/ids');
        db.watch({ selector: {} }, ({ docs }) => Object.assign(globalThis, { seen: docs.length }));
        const feed = db.follow();
        for (let row = 0; row < 3; row++) await feed.next();
        Object.assign(globalThis, { feed });
      });
    }
    await remove(tabs[2]);
    for (const tab of tabs) await expect.poll(() => inPage(tab, 'seen')).toBe(0);
    // The new database passes the old one's seq, so that only its id can tell the two apart.
    await tabs[2].evaluate(() => db.update(ordersOf(4, 10)));
    for (const tab of tabs) {
      const answers = await tab.evaluate(async () => [
        await ids(),
        (await db.query('app/ids')).rows.map(({ id }) => id),
      ]);
      expect(answers).toEqual(Array(2).fill(['o10', 'o11', 'o12', 'o13']));
      expect(await tab.evaluate(() => failureOf(feed.next()))).toMatchObject({ error: 'since_expired' });
      expect(await inPage(tab, 'errors')).toEqual([]);
    }
  });
});

test.each([
  ['the only tab', 1, 0],
  ['the leader', 3, 0],
  ['a follower', 3, 1],
])('destroy in %s closes the database in every tab, and leaves nothing', async (_, count, at) => {
  const tabs = await tabsOf(count, count > 1);
  const others = tabs.filter((_, i) => i !== at);
  await tabs[0].evaluate(() => db.update(ordersOf(3)));
  for (const tab of others) {
    await tab.evaluate(
      () =>
        new Promise((next) => db.watch({ selector: {} }, { next, error: ({ error }) => (globalThis.seen = error) })),
    );
  }
  await tabs[at].evaluate(() => Promise.all([db.put({ _id: 'last' }), db.destroy()]));
  for (const tab of others) {
    await expect.poll(() => inPage(tab, 'seen')).toBe('store_deleted');
    expect(await tab.evaluate(() => failureOf(db.put({})))).toMatchObject({ status: 410, error: 'store_deleted' });
    await tab.evaluate(() => db.close());
    expect(await inPage(tab, 'errors')).toEqual(['store_deleted']);
  }
  expect(await tabs[at].evaluate(() => indexedDB.databases())).toEqual([]);
  expect(await inPage(tabs[at], 'errors')).toEqual([]);
  await tabs[at].evaluate(join, count > 1);
  expect(await tabs[at].evaluate(() => ids())).toEqual([]);
});

test('a transaction that never ends holds up no tab once the database is deleted', async () => {
  const tabs = await tabsOf(2);
  await tabs[0].evaluate(() => {
    const own = Object.getOwnPropertyDescriptor(IDBTransaction.prototype, 'oncomplete');
    return new Promise((resolve) => {
      function set(listener) {
        if (this.mode !== 'readwrite') return own.set.call(this, listener);
        Object.defineProperty(IDBTransaction.prototype, 'oncomplete', own);
        resolve();
      }
      Object.defineProperty(IDBTransaction.prototype, 'oncomplete', { ...own, set });
      void failureOf(db.put({ _id: 'a' }));
    });
  });
  await DELETIONS.deleteDatabase(tabs[1]);
  expect(await tabs[1].evaluate(() => db.put({ _id: 'b' }).then(ids))).toContain('b');
});

describe.each([
  ['a database of one tab', 1, false],
  ['a follower', 2, true],
])('%s', (_, count, shared) => {
  test('goes on when the connection to IndexedDB is lost', async () => {
    const tabs = await tabsOf(count, shared);
    for (const _id of ['a', 'b']) {
      await tabs[0].evaluate(() => connections.map((connection) => connection.close()));
      await tabs.at(-1).evaluate((_id) => db.update([{ _id }]), _id);
    }
    expect(await tabs.at(-1).evaluate(() => ids())).toEqual(['a', 'b']);
    expect(await inPage(tabs[0], 'errors')).toEqual([]);
  });

  test('is told that the quota is used up, and writes again once there is room', async () => {
    const site = await siteOf(APP);
    const tabs = [];
    while (tabs.length < count) tabs.push(await site.tab());
    const tab = tabs.at(-1);
    const session = await devTools(tab);
    const setQuota = (quotaSize) =>
      session.send('Storage.overrideQuotaForOrigin', { origin: new URL(tab.url()).origin, quotaSize });
    const write = (_id) => {
      const text = Array.from({ length: 100_000 }, () => Math.random().toString(36)).join('');
      return failureOf(db.update([{ _id, text }]));
    };
    await setQuota(500_000);
    for (const each of tabs) await each.evaluate(join, shared);
    await tab.evaluate(() => db.update([{ _id: 'a' }]));
    for (const id of ['b', 'c']) {
      expect(await tab.evaluate(write, id)).toMatchObject({ status: 507, error: 'quota_exceeded' });
      expect(await tab.evaluate(() => ids())).toEqual(['a']);
    }
    await setQuota(undefined);
    expect(await tab.evaluate(write, 'd')).toBe('no failure');
    await tab.evaluate(() => db.close());
    await tab.evaluate(join, shared);
    expect(await tab.evaluate(() => ids())).toEqual(['a', 'd']);
  });
});
