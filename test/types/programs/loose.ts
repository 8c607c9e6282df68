// Written against the first release, whose types let much through. It must go on compiling.
import {
  compile,
  type Database,
  type FindRequest,
  find,
  mapReduce,
  type OpenOptions,
  open,
  type Selector,
  type Source,
  type ViewRow,
  type WithId,
} from 'mangrove-query';
import { connect } from 'mangrove-query/couchdb';
import { createHandler } from 'mangrove-query/http';

interface Order {
  _id: string;
  status: 'open' | 'paid';
  total: number;
  tags: string[];
}

function openAny<T extends object>(options?: OpenOptions): Promise<Database<T>> {
  return open<T>(options);
}

async function first<T extends object>(db: Database<T>, request: FindRequest<T>): Promise<WithId<T>> {
  return (await db.find(request)).docs[0];
}

const db = await openAny<Order>();
const field: string = 'total';
const selector: Selector<Order> = { status: 'gone', [field]: { $gt: '2' }, other: 1 };
const order = await first(db, { selector, sort: [field], fields: ['status'] });
const copy: Order = { ...order, total: order.total + 1 };
order.tags.push('typed as mutable');
await db.update([copy, { _id: 'a', _deleted: true }, { _id: '_design/d', views: {} }]);
await db.createIndex({ index: { fields: ['tags[]', { anything: 'desc' }] }, type: 'json', partitioned: false });
await db.defineView('a/b', { map: (doc, emit) => emit(doc.status, doc.total), reduce: '_sum' });
const rows: ViewRow<Order>[] = (await db.query('a/b', { group: true })).rows;
rows[0].value.toFixed(rows[0].key.length);
for await (const doc of db.stream({ selector })) doc.total.toFixed();
db.watch({ selector }, ({ docs }) => docs[0].total.toFixed())();
db.watch('a/b', {}, (answer) => answer.rows[0].value.sum)();
(await db.aggregate<{ n: number }>([{ $count: 'n' }]))[0].n.toFixed();
(await db.explain({ selector })).index?.def.fields.map(Object.keys);
createHandler(db);

const source: Source<Order> = { changes: () => ({ docs: [copy], seq: 1 }), fetch: (ids) => ids.map(() => copy) };
const untyped: Awaited<ReturnType<typeof open>> | Database = await open({ source });
await untyped.close();
(await (await open()).get('a')).anything.at.all;
const remote: Database<Order> = await connect<Order>('http://127.0.0.1:5984/orders');
await remote.close();

find([copy], { selector: { total: { $gt: 1 } } }).docs[0].status.toUpperCase();
[copy].filter(compile({ status: 'open' }));
(await mapReduce([copy], { map: (doc, emit) => emit(doc.total) })).rows[0].key.toFixed();
