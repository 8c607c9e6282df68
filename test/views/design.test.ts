import { open } from 'mangrove-query';
import { expect, test } from 'vitest';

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
