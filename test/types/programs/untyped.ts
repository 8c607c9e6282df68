// Compiled, never run. A database that is opened with no type accepts any request that could be valid.
import {
  type AnyDoc,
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

const options: OpenOptions = { strict: true };
await open<Order>(options);
const db: Database = await open(options);

async function first(request: FindRequest): Promise<WithId<AnyDoc>> {
  return (await db.find(request)).docs[0];
}

const field: string = 'total';
const selector: Selector = { status: 'gone', [field]: { $gt: '2' }, other: 1 };
const order = await first({ selector, sort: [field], fields: ['status'] });
const copy: Order = { _id: order._id, status: order.status, total: order.total + 1, tags: [] };
order.tags.push('typed as mutable');
await db.update([copy, { _id: 'a', _deleted: true }, { _id: '_design/d', views: {} }]);
await db.createIndex({ index: { fields: ['tags[]', { anything: 'desc' }] }, type: 'json', partitioned: false });
await db.defineView('a/b', { map: (doc, emit) => emit(doc.status, doc.total), reduce: '_sum' });
const rows: ViewRow<AnyDoc>[] = (await db.query('a/b', { group: true })).rows;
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

await db.put(copy);
await db.put({ any: { thing: 1 } });
await db.modify({ selector: { a: JSON.parse('1'), 'b.c': { $in: [1, 'x'] } } }, (doc) => void doc.n++);
(await db.find({ selector: {}, fields: ['a'] })).docs[0].b.c;
(await db.search('a/b', { text: 'a', include_docs: true })).hits[0].doc.title.length;
(await db.get('_local/a')).b.c;
// @ts-expect-error
db.find({ selector: { status: copy.tags.at(0) } });
