// Writes and queries to send through a gateway.
import fc from 'fast-check';

export const design = {
  _id: '_design/app',
  options: { partitioned: false },
  views: {
    byA: { map: 'function (doc) { if ("a" in doc) emit([doc.a, doc.b], doc.n); }', reduce: '_sum' },
    conflicts: { map: 'function (doc) { if (doc._conflicts) emit(doc._conflicts, null); }' },
  },
};

const value = fc.constantFrom(null, 0, 1, 2.5, 'a', 'A', 'é', [1]);
const id = fc.nat(19).map((n) => `p${n % 2}:${n}`);
const fields = fc.record({ a: value, b: value, n: fc.nat(9) }, { requiredKeys: ['n'] });
const condition = fc.oneof(
  value,
  fc.tuple(fc.constantFrom('$gt', '$lte', '$ne'), value).map(([op, it]) => ({ [op]: it })),
  fc.constantFrom({ $in: [0, 'a'] }, { $regex: '^.$' }, { $regex: '^a' }, { $exists: true }, { $nope: 1 }),
);
const some = (model) => fc.record(model, { requiredKeys: [] });
const find = fc.record(
  {
    selector: some({ a: condition, b: condition }),
    sort: fc.constantFrom(['a'], [{ a: 'desc' }, { b: 'desc' }], ['n']),
    fields: fc.constantFrom(['_id', '_rev', '_conflicts'], ['a']),
    conflicts: fc.boolean(),
    limit: fc.nat(8),
  },
  { requiredKeys: ['selector'] },
);
const range = fc.oneof(
  some({ group_level: fc.nat(2), startkey: fc.tuple(value), descending: fc.boolean() }),
  some({ include_docs: fc.boolean(), conflicts: fc.boolean(), limit: fc.nat(8), skip: fc.nat(2) }).map((it) => ({
    ...it,
    reduce: false,
  })),
);
const scope = fc.constantFrom('', '', '', '/_partition/p1');
export const step = fc.oneof(
  fc.record({ write: fc.constantFrom('put', 'put', 'put', 'delete', 'conflict', 'stale'), id, fields }),
  fc.record({ scope, path: fc.constant('/_find'), body: find }),
  fc.record({
    scope,
    path: fc.constantFrom('app/_view/byA', 'app/_view/conflicts', 'each/_view/byA').map((it) => `/_design/${it}`),
    body: range,
  }),
  fc.record({
    scope,
    path: fc.constant('/_design/app/_view/byA/queries'),
    body: fc.record({ queries: fc.array(range, { maxLength: 2 }) }),
  }),
);

/** What must be the same in two answers. The warning about documents examined is about the work of whoever answered. */
export const comparable = ({ status, body: { bookmark, ref, warning = '', ...body } }) => ({
  status,
  body,
  warning: warning.replace(/\n?The number of documents examined.*/, ''),
});

/** `ask(path, init)` sends a request to one database. */
export async function define(ask) {
  await ask('/_bulk_docs', { body: { docs: [design, { _id: '_design/each', views: design.views }] } });
  await ask('/_index', { body: { index: { fields: ['a', 'b'] }, ddoc: 'ab', name: 'ab' } });
}

/** Carries out the `i`th step, which is a write. */
export async function perform(ask, { write, id, fields }, i) {
  const { _rev } = (await ask(`/${id}`)).body;
  const rival = { docs: [{ _id: id, _rev: `1-${i}`, ...fields }], new_edits: false };
  if (write === 'conflict') await ask('/_bulk_docs', { body: rival });
  else if (write === 'delete') await ask(`/${id}?rev=${_rev}`, { method: 'DELETE' });
  else await ask(`/${id}`, { method: 'PUT', body: { ...fields, _rev: write === 'put' ? _rev : '1-0' } });
}
