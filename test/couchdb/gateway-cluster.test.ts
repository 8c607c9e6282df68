import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { direct as nanoAt, newUrl } from './databases.ts';
import { gateway, pathOf } from './gateways.ts';
import { comparable, define, perform, step } from './mix.ts';
import { proxied } from './proxy.ts';
import { couchdb, freePorts } from './servers.ts';

const ports = await freePorts(4);
let node = '';
beforeAll(async () => {
  [node] = await couchdb('cluster', ...ports);
});
afterAll(() => couchdb('stop', ...ports));

/** A new database of four shards in three copies, and ways to ask it. */
async function fronted(partitioned = false, server = node) {
  const it = await gateway({ strict: true }, server);
  const name = pathOf(newUrl());
  const [through, direct] = [it.through, it.direct].map((ask) => (path, init) => ask(name + path, init));
  await through(`?partitioned=${partitioned}`, { method: 'PUT' });
  await define(through);
  await it.warm(`${name}/_find`, { body: { selector: {} } });
  return { through, direct };
}

async function expectServersAnswers({ through, direct }, steps) {
  // A replicated write names no revision to wait for, and one that most copies refuse may land on a copy that lags.
  const toEveryCopy = (path, init) => through(`${path}${path.includes('?') ? '&' : '?'}w=3`, init);
  let answered = 0;
  for (const [i, it] of fc.sample(step, steps).entries()) {
    if (it.write) {
      await perform(toEveryCopy, it, i);
      continue;
    }
    const question = [it.scope + it.path, { body: it.body }];
    const ours = await through(...question);
    if (!ours.isOurs) continue;
    answered++;
    // The server may answer from a copy that an earlier write has yet to reach.
    const theirs = async () => comparable(await direct(...question));
    await expect.poll(theirs, { message: JSON.stringify(question), timeout: 5000 }).toEqual(comparable(ours));
  }
  expect(answered).toBeGreaterThan(steps / 5);
}

/** Several clients at once, so that the copies do not keep in step. */
async function expectOwnWrites({ through }, rounds) {
  let answered = 0;
  const missed = [];
  async function client(_id) {
    for (let n = 0, _rev: string | undefined; n < rounds; n++) {
      _rev = (await through('', { body: { _id, _rev, n } })).body.rev;
      const { isOurs, body } = await through('/_find', { body: { selector: { _id } } });
      answered += Number(isOurs);
      if (isOurs && body.docs[0]?._rev !== _rev) missed.push([_id, _rev, body.docs]);
    }
  }
  await Promise.all([...'abcdefgh'].map((name) => client(`${name}:${rounds}`)));
  expect(missed).toEqual([]);
  expect(answered).toBeGreaterThan(4 * rounds);
}

test.each([false, true])("its answers are the cluster's (partitioned: %s)", async (partitioned) => {
  await expectServersAnswers(await fronted(partitioned), 200);
});

/**
 * A link to the cluster on which, after each `lag()`, the next two reads of the feed find nothing new.
 * A database's info stays the same between writes, as it does when the same copies always answer first.
 */
async function laggingLink() {
  let lags = 0;
  const infos = new Map();
  const { url } = await proxied(node, async ({ path, response, relay }) => {
    const since = new URL(path, node).searchParams.get('since');
    if (since && lags-- > 0) return response.end(JSON.stringify({ results: [], last_seq: since }));
    if (response.req.method !== 'GET' || path.lastIndexOf('/') > 0) return relay();
    const info = await nanoAt(node + path).info();
    const count = Number.parseInt(info.update_seq, 10);
    if (!infos.has(count)) infos.set(count, info);
    response.end(JSON.stringify(infos.get(count)));
  });
  return { url, lag: () => (lags = 2) };
}

test('a query waits for each kind of write to reach the copy whose feed is read', async () => {
  const { url, lag } = await laggingLink();
  const { through } = await fronted(false, url);
  const updates = { set: 'function (doc) { doc.n = 4; return [doc, "\\"done\\""]; }' };
  await through('/_design/set', { method: 'PUT', body: { updates } });
  const path = `/${encodeURIComponent('é 1')}`;
  const _id = 'é 1';
  await through('/_bulk_docs', {
    body: {
      docs: [
        { _id, _rev: '1-0', n: 0 },
        { _id, _rev: '1-1', n: 1 },
      ],
      new_edits: false,
    },
  });
  for (const [write, expected] of [
    [(_rev) => through(path, { method: 'PUT', body: { _rev, n: 2 } }), [{ n: 2, _conflicts: ['1-0'] }]],
    [(_rev) => through('/_bulk_docs', { body: { docs: [{ _id, _rev, n: 3 }] } }), [{ n: 3, _conflicts: ['1-0'] }]],
    [() => through(`/_design/set/_update/set${path}`, { body: {} }), [{ n: 4, _conflicts: ['1-0'] }]],
    [() => through(`${path}?rev=1-0`, { method: 'DELETE' }), [{ n: 4 }]],
    [(rev) => through(`${path}?rev=${rev}`, { method: 'DELETE' }), []],
    [() => through('', { body: { _id, n: 5 } }), [{ n: 5 }]],
  ]) {
    const { _rev } = (await through(`${path}?r=3`)).body;
    lag();
    expect((await write(_rev)).status).toBeLessThan(300);
    const { isOurs, body } = await through('/_find', {
      body: { selector: { _id }, fields: ['n', '_conflicts'], conflicts: true },
    });
    expect([isOurs, body.docs]).toEqual([true, expected]);
  }
});

test('a follower does not stay behind because another copy was ahead of its feed', async () => {
  const { url, lag } = await laggingLink();
  const { through, direct } = await fronted(false, url);
  lag();
  await direct('/a?w=3', { method: 'PUT', body: {} });
  await expect.poll(async () => (await through('/_find', { body: { selector: {} } })).body.docs).toHaveLength(1);
});

test('a client reads its own writes, and still does with one node stopped', async () => {
  const db = await fronted();
  await expectOwnWrites(db, 60);
  await couchdb('stop', ports[3]);
  await expectOwnWrites(db, 20);
  await expectServersAnswers(db, 100);
});
