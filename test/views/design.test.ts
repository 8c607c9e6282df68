import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { database, design, keysOf, numbered } from './support.ts';

test('views.lib is a view if it has a map, and holds modules either way', async () => {
  const db = await open();
  const using = (name) => ({ map: `function (doc) { emit(require('views/lib/${name}').n); }` });
  await db.update([
    { _id: 'a' },
    {
      _id: '_design/both',
      views: { lib: { map: 'function (doc) { emit(1); }', two: 'exports.n = 2' }, v: using('two') },
    },
    { _id: '_design/modules', views: { lib: { map: 'exports.n = 3' }, v: using('map') } },
  ]);
  const keyOf = async (view) => (await db.query(view)).rows[0].key;
  expect([await keyOf('both/lib'), await keyOf('both/v'), await keyOf('modules/v')]).toEqual([1, 2, 3]);
  await expect(db.query('modules/lib')).rejects.toMatchObject({ status: 404 });
  await db.close();
});

test("with local_seq, a map sees each document's sequence", async () => {
  const views = { v: 'function (doc) { emit(doc._local_seq); }' };
  const db = await database([...numbered(100), design('s', views)]);
  expect(keysOf(await db.query('s/v', { limit: 1 }))).toEqual([null]);
  await db.update([design('s', views, { options: { local_seq: true } }), { _id: 'd000000' }]);
  const { results } = await db.changes({ selector: { _id: { $beginsWith: 'd' } } });
  expect((await db.query('s/v')).rows).toEqual(results.map(({ id, seq }) => ({ id, key: seq, value: null })));
});
