// Mangrove with its own store on disk, and every setting at its default.
import * as mangrove from 'mangrove-query';
import { design } from '../orders.mjs';
import { statsOf, viewOptions } from './views.mjs';

export const open = async ({ folder }) => adapt(await mangrove.open({ path: folder }));

export const adapt = (db) => ({
  write: (docs) => db.update(docs),
  get: (id) => db.get(id),
  index: (fields) => db.createIndex({ index: { fields } }),
  find: async (selector) => (await db.find({ selector })).docs,
  defineView: () => db.update([design]),
  reduce: async (...range) => statsOf(await db.query('sales/byDay', viewOptions(...range))),
  close: () => db.close(),
});
