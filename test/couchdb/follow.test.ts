import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { open } from 'mangrove-query';
import { connect, couchSource, push } from 'mangrove-query/couchdb';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { listen } from '#src/http/listen.js';
import { tempFolder } from '../support/folder.ts';
import { direct, idsOf, newDatabase, newUrl } from './databases.ts';
import { proxied } from './proxy.ts';
import { collect } from './questions.ts';
import { couchdb, freePorts } from './servers.ts';

const design = { _id: '_design/app', views: { byN: { map: 'function (doc) { emit(doc.n, 1); }', reduce: '_sum' } } };
const numbered = (...ids) => ids.map((_id, n) => ({ _id, n }));
const rowsOf = async (db, options) => idsOf(await db.query('app/byN', { reduce: false, ...options }));

async function follow(url, sourceOptions, options) {
  const db = await open({ source: couchSource(url, sourceOptions), ...options });
  onTestFinished(() => db.close());
  return db;
}

describe.each([{ keepDocs: true }, { keepDocs: false }])('keepDocs: $keepDocs', (options) => {
  test('a query sees every write made before it, design documents included', async () => {
    const { url, couch } = await newDatabase([design, ...numbered('a', 'b', 'c')]);
    const db = await follow(url, options);
    expect(await rowsOf(db)).toEqual(['a', 'b', 'c']);
    await couch.put({ _id: 'a', n: 9 });
    await couch.put({ _id: 'b', _deleted: true });
    expect(await rowsOf(db)).toEqual(['c', 'a']);
    await couch.createIndex({ index: { fields: ['n'] }, name: 'n' });
    expect((await db.explain({ selector: { n: 9 } })).index.name).toBe('n');
    expect((await db.find({ selector: { n: 9 } })).docs).toEqual([await couch.get('a')]);
  });

  test('maps see conflicts, and answers show them only when asked', async () => {
    const map = 'function (doc) { if (doc._conflicts) emit(doc._conflicts); }';
    const { url, couch } = await newDatabase([{ _id: '_design/c', views: { v: { map } } }]);
    const db = await follow(url, options);
    const remote = await connect(url);
    for (const _rev of ['1-b', '1-a']) {
      await couch.bulk({ docs: [{ _id: 'x', _rev }], new_edits: false });
      await db.info();
    }
    expect(await db.get('x')).toEqual({ _id: 'x', _rev: '1-b' });
    for (const conflicts of [true, false]) {
      const listing = { include_docs: true, conflicts };
      const request = { selector: { _id: 'x' }, conflicts };
      const { rows } = await couch.view('c', 'v', listing);
      expect([rows[0].key, '_conflicts' in rows[0].doc]).toEqual([['1-a'], conflicts]);
      for (const it of [db, remote]) {
        expect((await it.query('c/v', listing)).rows).toEqual(rows);
        expect(await collect(it.stream('c/v', listing))).toEqual(rows);
        expect((await it.allDocs({ queries: [{ key: 'x', ...listing }] })).results[0].rows[0].doc).toEqual(rows[0].doc);
        expect((await it.find(request)).docs).toEqual([rows[0].doc]);
        expect(await collect(it.stream(request))).toEqual([rows[0].doc]);
      }
      expect((await new Promise((resolve) => db.watch(request, resolve))).docs).toEqual([rows[0].doc]);
    }
  });

  test('notices a purge', async () => {
    const { url, couch } = await newDatabase([design, ...numbered('a', 'b')]);
    const db = await follow(url, options);
    expect(await rowsOf(db)).toEqual(['a', 'b']);
    await couch.post('_purge', { a: [(await couch.get('a'))._rev] });
    expect(await rowsOf(db)).toEqual(['b']);
  });

  test.each([[[]], [['x']], [['x', 'y']], [['w', 'x', 'y', 'z']]])('notices a database replaced by %j', async (ids) => {
    const { url, couch } = await newDatabase([design, ...numbered('a', 'b')]);
    const db = await follow(url, options);
    expect(await rowsOf(db)).toEqual(['a', 'b']);
    await couch.drop();
    // If a request met the deletion halfway, CouchDB cannot create the database again until the next second.
    await expect.poll(() => couch.create()).toEqual({ ok: true });
    await couch.bulk({ docs: [design, ...numbered(...ids)] });
    expect(await rowsOf(db)).toEqual(ids);
  });
});

test('resumes from a checkpoint, and starts again when the server rewinds it', async () => {
  const { url, couch } = await newDatabase(numbered('a', 'b', 'c'));
  const read = (seq, limit = 10) => couchSource(url).changes(seq, { limit, signal: new AbortController().signal });
  const first = await read(undefined, 2);
  expect([first.docs.length, first.done, first.reset]).toEqual([2, false, false]);
  const second = await read(first.seq);
  expect([second.docs.length, second.done, second.reset]).toEqual([1, true, false]);
  await couch.put({ _id: 'd' });
  expect(idsOf(await read(second.seq))).toEqual(['d']);

  // CouchDB answers a sequence of other shards by going back to the start.
  const other = await newDatabase(numbered('x', 'y'));
  const rewound = await read({ ...second.seq, since: (await other.couch.info()).update_seq });
  expect([idsOf(rewound).sort(), rewound.reset]).toEqual([['a', 'b', 'c', 'd'], true]);
});

test('a watch hears of writes with no query to prompt it', async () => {
  const { url, couch } = await newDatabase(numbered('a'));
  const db = await follow(url);
  const answers = [];
  db.watch({ selector: { n: 0 } }, (answer) => answers.push(idsOf(answer)));
  await expect.poll(() => answers).toEqual([['a']]);
  await couch.put({ _id: 'b', n: 0 });
  await expect.poll(() => answers).toEqual([['a'], ['a', 'b']]);
});

test('a follower that is killed under writes ends with the rows of the server', async () => {
  const { url, couch } = await newDatabase([design]);
  const path = tempFolder();
  let writing = true;
  const writer = (async () => {
    for (let round = 0; writing; round++) {
      const doc = (i) => ({ _id: `d${(round * 37 + i * 7) % 900}`, n: (round + i) % 50, _deleted: i % 9 === 0 });
      await push(
        Array.from({ length: 60 }, (_, i) => doc(i)),
        url,
        { overwrite: true },
      );
    }
  })();
  for (const lifetime of [0, 150, 1500, 600, 2500]) {
    const child = fork(new URL('follower.mjs', import.meta.url), [url, path], { execArgv: [] });
    const exit = once(child, 'exit');
    await Promise.race([once(child, 'message'), exit]);
    await sleep(lifetime);
    child.kill('SIGKILL');
    expect(await exit).toEqual([null, 'SIGKILL']);
  }
  writing = false;
  await writer;

  const db = await follow(url, {}, { path });
  expect((await db.allDocs({ stale: 'ok' })).rows.length).toBeGreaterThan(1);
  for (const options of [{ reduce: false, include_docs: true }, { group: true }]) {
    expect((await db.query('app/byN', options)).rows).toEqual((await couch.view('app', 'byN', options)).rows);
  }
  await db.close();
  const stored = readdirSync(path, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const text = stored.map((entry) => readFileSync(join(entry.parentPath, entry.name), 'latin1')).join('');
  expect(text).toContain('byN');
  expect(text).not.toMatch(/admin|YWRtaW46YWRtaW4/);
});

test('rides out a restart, and in a longer outage answers only those who accept stale rows', async () => {
  const [port] = await freePorts(1);
  onTestFinished(() => couchdb('stop', port));
  const [server] = await couchdb('start', port);
  const { url, couch } = await newDatabase([design, ...numbered('a')], server);
  const patient = await follow(url, { retryMs: 120_000 });
  const hasty = await follow(url, { retryMs: 0 });
  const replica = await listen(hasty, { port: 0 });
  onTestFinished(() => replica.close());
  const watched = [];
  hasty.watch('app/byN', {}, ({ rows }) => watched.push(rows[0].value));
  await expect.poll(() => watched).toEqual([1]);

  await couchdb('halt', port);
  const waiting = rowsOf(patient);
  const ask = (path) => fetch(replica.url + path).then(async (response) => [response.status, await response.json()]);
  expect(await ask('/_design/app/_view/byN')).toMatchObject([503, { error: 'unreachable' }]);
  expect(await ask('/_design/app/_view/byN?update=false')).toEqual([200, { rows: [{ key: null, value: 1 }] }]);
  expect(await ask('/a?stale=ok')).toMatchObject([200, { n: 0 }]);
  expect(idsOf(await hasty.find({ selector: { n: 0 }, update: false }))).toEqual(['a']);

  await couchdb('start', port);
  expect(await waiting).toEqual(['a']);
  await couch.put({ _id: 'b', n: 1 });
  await expect.poll(() => watched).toEqual([1, 2]);
});

test('maxStaleMs answers without asking the server, until it is that old', async () => {
  const { url, couch } = await newDatabase(numbered('a'));
  const source = couchSource(url, { maxStaleMs: 2000 });
  const read = (seq) => source.changes(seq, { limit: 10, signal: new AbortController().signal });
  const { seq } = await read(undefined);
  await couch.put({ _id: 'b' });
  expect(idsOf(await read(seq))).toEqual([]);
  await sleep(2000);
  expect(idsOf(await read(seq))).toEqual(['b']);
});

test('no error shows the password, and any password can be given', async () => {
  const [closedPort] = await freePorts(1);
  const { host } = new URL(inject('server'));
  const users = [
    (url) => connect(url),
    (url) => push([], url),
    async (url) => couchSource(url, { retryMs: 0 }).changes(undefined, { limit: 1 }),
  ];
  for (const [url, error] of [
    [`http://admin:hunter2@${host}/db`, 'unauthorized'],
    [`http://admin:hunter2@127.0.0.1:${closedPort}/db`, 'unreachable'],
    [`http://admin:hunter2@${host}`, 'bad_request'],
    [`http://admin:hunter2/x@${host}/db`, 'bad_request'],
    [`admin:hunter2@${host}/db`, 'bad_request'],
  ]) {
    for (const use of users) {
      const thrown = await use(url).catch((thrown) => thrown);
      expect(thrown.error).toBe(error);
      expect(inspect(thrown, { depth: 9, showHidden: true })).not.toContain('hunter2');
    }
  }

  const password = 'p@ss/wörd:#%';
  const setting = `http://${host}/_node/_local/_config/admins/second`;
  const headers = { authorization: `Basic ${btoa('admin:admin')}` };
  await fetch(setting, { method: 'PUT', headers, body: JSON.stringify(password) });
  const url = newUrl();
  const asSecond = url.replace('admin:admin', `second:${encodeURIComponent(password)}`);
  // The server hashes a new password a moment after it takes it.
  await expect.poll(() => push([{ _id: 'a' }], asSecond)).toMatchObject({ written: 1 });
  expect(idsOf(await direct(url).list())).toEqual(['a']);
});

test.each([1, 4])('a database of %d shards that is made again within one second loses its old documents', async (q) => {
  const url = newUrl();
  const couch = direct(url);
  const sameSecond = await proxied(url, async ({ response, forward }) =>
    response.end(String(await forward()).replace(/(?<="instance_start_time":")\d{10}/, '1700000000')),
  );
  await couch.create({ q });
  // A long poll in the instant of a deletion can make CouchDB fail to create the database again.
  const db = await follow(url, {}, { source: { ...couchSource(sameSecond.url), subscribe: undefined } });
  for (const [id, writes] of Object.entries({ first: 1, second: 4, third: 12 })) {
    await couch.drop();
    await couch.create({ q });
    for (let n = 0; n < writes; n++) await couch.put({ _id: id, n });
    expect(idsOf(await db.allDocs())).toEqual([id]);
  }
});
