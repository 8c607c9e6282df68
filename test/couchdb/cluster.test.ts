import fc from 'fast-check';
import { open } from 'mangrove-query';
import { connect, couchSource, push } from 'mangrove-query/couchdb';
import { expect, onTestFinished, test } from 'vitest';
import { design, orders } from '../../bench/orders.mjs';
import { direct, idsOf, newUrl } from './databases.ts';
import { documents, expectSameAnswer, INDEXES, request } from './questions.ts';
import { couchdb, freePorts } from './servers.ts';

test("a sharded cluster gives the engine's answers, and still does with one node stopped", async () => {
  const ports = await freePorts(4);
  onTestFinished(() => couchdb('stop', ...ports));
  const [node] = await couchdb('cluster', ...ports);
  const url = newUrl(node);

  const local = await open();
  onTestFinished(() => local.close());
  await local.update([design, ...documents(60), ...orders(300)]);
  for (const index of [...INDEXES, { index: { fields: ['status', 'total'] } }]) await local.createIndex(index);
  const docs = (await local.allDocs({ include_docs: true })).rows.map((row) => row.doc);
  expect(await push(docs, url)).toEqual({ written: docs.length, unchanged: 0, conflicts: [], failed: [] });
  expect((await direct(url).info()).cluster).toMatchObject({ q: 4, n: 3 });
  // A write returns once two of its three copies have it, and a query may read the third.
  const copyCounts = async () => {
    const shards = Object.keys((await direct(url).read('_shards')).shards);
    const { instance_start_time } = await direct(url).info();
    const name = (range) => encodeURIComponent(`shards/${range}${new URL(url).pathname}.${instance_start_time}`);
    const count = async (port, range) => {
      const headers = { authorization: `Basic ${btoa('admin:admin')}` };
      return (await (await fetch(`http://127.0.0.1:${port}/_node/_local/${name(range)}`, { headers })).json())
        .doc_count;
    };
    const counts = await Promise.all(ports.slice(1).flatMap((port) => shards.map((range) => count(port, range))));
    return counts.reduce((sum, count) => sum + count);
  };
  await expect.poll(copyCounts).toBe(3 * docs.length);

  const remote = await connect(url);
  const follower = await open({ source: couchSource(url) });
  onTestFinished(() => follower.close());

  async function expectSameAnswers() {
    const property = fc.asyncProperty(
      request,
      async (question) => void (await expectSameAnswer(remote, local, question, 150)),
    );
    await fc.assert(property, { numRuns: 20, endOnFailure: true });
    const merged = { selector: { status: { $in: ['new', 'paid'] }, total: { $gt: 100 } }, sort: [{ total: 'desc' }] };
    expect(await expectSameAnswer(remote, local, merged, 25)).toBeGreaterThan(50);
    for (const db of [remote, follower]) {
      const range = { reduce: false, startkey: ['DE'], endkey: ['FR', {}] };
      expect((await db.query('sales/byDay', range)).rows).toEqual((await local.query('sales/byDay', range)).rows);
      const counts = async (db) =>
        (await db.query('sales/byDay', { group_level: 2 })).rows.map(({ key, value }) => [key, value.count]);
      expect(await counts(db)).toEqual(await counts(local));
      expect(idsOf(await db.allDocs())).toEqual(idsOf(await local.allDocs()));
    }
  }

  await expectSameAnswers();
  await couchdb('stop', ports[3]);
  const changes = [
    ...orders(20, 7),
    ...orders(300)
      .slice(0, 20)
      .map(({ _id }) => ({ _id, _deleted: true })),
  ];
  await local.update(changes);
  await remote.update(changes);
  await expectSameAnswers();
});
