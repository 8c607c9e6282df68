import { open } from 'mangrove-query';

export const STATUSES = ['open', 'scheduled', 'fixed'] as const;
export type Status = (typeof STATUSES)[number];
export type Site = { _id: string; type: 'site'; name: string };
export type Finding = { _id: string; type: 'finding'; site: string; title: string; status: Status; reported: string };
type Views = { 'app/statuses': { key: Status; value: number; reduced: number } };

export const db = await open<Site | Finding, Views>({ path: 'inspections', shared: true });

await db.createIndex({ index: { fields: ['status', 'reported'] } });
await db.createIndex({
  type: 'text',
  ddoc: 'findings',
  name: 'words',
  index: { fields: [{ name: 'title', type: 'string' }] },
});
await db.defineView('app/statuses', {
  map: (doc, emit) => doc.type === 'finding' && emit(doc.status, 1),
  reduce: '_count',
  version: 1,
});
