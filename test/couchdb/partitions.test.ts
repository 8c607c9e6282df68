import { open } from 'mangrove-query';
import { connect, couchSource, push } from 'mangrove-query/couchdb';
import { expect, onTestFinished, test } from 'vitest';
import { idsOf, newUrl } from './databases.ts';
import { collect } from './questions.ts';

const design = { _id: '_design/app', views: { v: { map: 'function (doc) { emit(doc.n); }', reduce: '_count' } } };
const docs = Array.from({ length: 12 }, (_, n) => ({ _id: `${'ab'[n % 2]}:${n}`, n }));

test('connect and a follower read one partition, and the follower learns the mode from its server', async () => {
  const url = newUrl();
  await push([design, ...docs], url, { partitioned: true });
  const [remote, follower] = [await connect(url), await open({ source: couchSource(url) })];
  onTestFinished(() => follower.close());
  await remote.createIndex({ index: { fields: ['n'] }, name: 'n', partitioned: true });
  const partition = 'b';
  const above = { selector: { n: { $gt: 6 } }, sort: [{ n: 'desc' }], partition };
  for (const db of [follower, remote]) {
    expect((await db.query('app/v', { partition })).rows).toEqual([{ key: null, value: 6 }]);
    expect((await db.info()).props).toEqual({ partitioned: true });
    expect(idsOf(await db.find(above))).toEqual(['b:11', 'b:9', 'b:7']);
    expect((await db.explain(above)).index.name).toBe('n');
    expect([await db.count(above), await db.count({ selector: {}, partition })]).toEqual([3, 6]);
    expect(idsOf(await db.find({ selector: { _id: { $in: ['a:0', 'b:1'] } }, partition }))).toEqual(['b:1']);
    expect(idsOf(await db.allDocs({ partition, limit: 2 }))).toEqual(['b:1', 'b:11']);
    expect(await collect(db.stream('app/v', { partition, reduce: false }))).toHaveLength(6);
    expect(await db.count({ selector: { n: { $gt: 6 } } })).toBe(5);
    await expect(db.query('app/v')).rejects.toMatchObject({ error: 'query_parse_error' });
  }
});
