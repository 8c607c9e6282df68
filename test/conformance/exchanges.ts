// Requests whose answers a real CouchDB gave, in http/*.jsonl. `npm run test:couchdb -- -u` records them again.
const views = {
  byA: { map: 'function (doc) { if ("a" in doc) emit([doc.a, doc.n], doc.n); }', reduce: '_sum' },
  linked: { map: 'function (doc) { if (doc.n === 1) emit(doc.a, { _id: "b:2" }); }' },
};
const ids = ['a:1', 'a:2', 'a:3:x', 'a:4', 'ab:1', 'b:1', 'b:2', 'c:1'];
const docs = ids.map((_id, n) => ({ _id, n, a: n % 2 }));
const write = (...docs) => ['/_bulk_docs', { docs }];
const under = (starts, requests) => starts.flatMap((start) => requests.map(([path, body]) => [start + path, body]));

const VIEW_QUERIES = [
  ...['', 'group_level=1', 'group=true&descending=true', 'startkey=[1]', 'reduce=false&limit=2&skip=1'],
  ...['reduce=false&descending=true&startkey=[1]', 'reduce=false&key=[0,2]', 'reduce=false&keys=[[1,5],[0,0],[1,1]]'],
].map((query) => [`/_view/byA?${query}`]);

const FINDS = [
  { selector: {} },
  { selector: { a: 1 }, fields: ['_id'] },
  { selector: { a: { $gte: 0 } }, sort: [{ a: 'desc' }], limit: 3 },
  { selector: { n: { $gt: 0 } }, sort: ['n'] },
  { selector: { n: { $gt: 0 } }, use_index: 'n' },
  { selector: { _id: { $gt: 'a:1' } }, skip: 1 },
  { selector: { _id: 'b:1' } },
];

const partitions = [
  write(...docs, { _id: '_design/each', views }, { _id: '_design/all', views, options: { partitioned: false } }),
  write({ _id: 'a:4', _deleted: true }),
  ...['plain', 'a:', '_a:1', 'a:_1', ':1'].flatMap((_id) => [
    write({ _id: 'a:9' }, { _id }),
    [`/${_id.replace(/^_/, 'x:_')}`],
  ]),
  write({ _id: '_design/odd', options: { partitioned: 'yes' } }),
  ['/_index', { index: { fields: ['a'] }, ddoc: 'a', name: 'a' }],
  ['/_index', { index: { fields: ['n'] }, ddoc: 'n', name: 'n', partitioned: false }],
  ['/_index', { index: { fields: ['x'] }, ddoc: 'a', name: 'x', partitioned: false }],
  ['/_index', { index: { fields: ['x'] }, ddoc: 'n', name: 'x' }],
  ['/_index'],
  ...under(
    ['/_partition/a', '/_partition/b', '/_partition/unused', ''],
    [
      ...['', 'descending=true&limit=2', 'startkey="a:2"&endkey="b:1"', 'keys=["b:1","a:1"]'].map((it) => [
        `/_all_docs?${it}`,
      ]),
      ['/_all_docs/queries', { queries: [{ limit: 1 }, { skip: 1 }] }],
      ...under(['/_design/each'], VIEW_QUERIES),
      ['/_design/each/_view/linked?include_docs=true'],
      ['/_design/each/_view/byA/queries', { queries: [{}, { group_level: 1 }] }],
      ['/_design/all/_view/byA'],
      ...FINDS.flatMap((body) => [
        ['/_find', body],
        ['/_explain', body],
      ]).filter(([path, { sort }]) => path === '/_find' || !sort),
    ],
  ),
  ...['a', 'unused', '_a', 'a:b', 'a/_changes', 'a/_design/each/_view/byA?partition=b'].map((it) => [
    `/_partition/${it}`,
  ]),
  ['/_design/each/_view/byA?partition=a'],
  ['/_design/all/_view/byA?partition=a'],
  ['/_all_docs?partition=a'],
  ['/_find', { selector: { a: 1 }, partition: 'a' }],
  ['/_find?partition=b', { selector: { a: 1 } }],
  ['/_find', { selector: {}, partition: '_a' }],
  ['/_changes?filter=_view&view=each/linked'],
];

const unpartitioned = [
  write(...docs, { _id: '_design/all', views }),
  write({ _id: '_design/each', views, options: { partitioned: true } }),
  ...under(['/_partition/a'], [[''], ['/_all_docs'], ['/_design/all/_view/byA'], ['/_find', { selector: {} }]]),
  ['/_design/all/_view/byA?partition=a'],
  ['/_all_docs?partition=a'],
  ['/_find', { selector: {}, partition: 'a' }],
];

const filters = {
  above: 'function (doc, req) { return doc.n > Number(req.query.n); }',
  gone: 'function (doc) { return doc._deleted; }',
};

const changes = [
  // One at a time, since CouchDB orders a batch by id.
  ...[...docs, { _id: '_design/app', views, filters }].map((doc) => write(doc)),
  write({ _id: 'a:2', n: 9, a: 0 }),
  write({ _id: 'b:1', _deleted: true }),
  ...[
    ...['', 'limit=2', 'limit=0', 'include_docs=true', 'since=now', 'descending=true', 'feed=longpoll&limit=1'],
    ...['feed=longpoll&since=now&timeout=1', 'feed=continuous&timeout=1', 'feed=continuous&limit=2'],
    ...['filter=_design', 'filter=_doc_ids&doc_ids=["b:1","a:1","none"]', 'doc_ids=["a:1"]'],
    ...['filter=_view&view=app/byA&limit=3', 'filter=_view&view=app/linked', 'filter=app/gone&include_docs=true'],
    ...['filter=app/above&n=3', 'filter=app/above&n=3&limit=2', 'filter=app/above&n=6&feed=continuous&timeout=1'],
    ...[
      'since=x',
      'feed=x',
      'heartbeat=x',
      'filter=x',
      'filter=_x',
      'filter=_view',
      'filter=_selector',
      'filter=_doc_ids',
    ],
    ...['filter=none/f', 'filter=app/none', 'filter=_view&view=app/none', 'filter=_view&view=none/v'],
  ].map((query) => [`/_changes?${query}`]),
  ['/_changes?filter=_doc_ids&include_docs=true', { doc_ids: ['a:2'] }],
  ['/_changes?filter=_doc_ids', { doc_ids: [1] }],
  ['/_changes', { selector: { a: 1 } }],
  ...[{ a: 1 }, { _deleted: true }, { views: { $exists: true } }, { a: { $nope: 1 } }, 1].map((selector) => [
    '/_changes?filter=_selector',
    { selector },
  ]),
  ['/_changes?filter=_selector&limit=2', { selector: { a: 0 } }],
  ['/_changes?filter=_selector&include_docs=true', { selector: { a: 1 }, fields: ['_id', 'n'] }],
  ['/_changes?filter=_selector', { selector: {}, fields: 1 }],
];

const designDocs = [
  write(...['A', 'z', '_design/a', '_design/b', '_design/c'].map((_id) => ({ _id }))),
  ...[
    ...['', 'descending=true', 'skip=1&limit=1', 'include_docs=true&key="_design/b"', 'key="A"', 'startkey=1'],
    ...['startkey="_design/b"', 'descending=true&start_key="_design/b"', 'startkey="A"&endkey="zz"', 'endkey="B"'],
    ...['endkey="_design/b"&inclusive_end=false', 'keys=["_design/b","_design/none"]', 'limit=x', 'unknown=1'],
  ].map((query) => [`/_design_docs?${query}`]),
  ['/_design_docs', { keys: ['_design/c'], unknown: 1 }],
  ['/_design_docs/queries', { queries: [{ limit: 1 }, { descending: true, unknown: 1 }] }],
  ['/_all_docs', { startKey: 'z' }],
  ['/_view_cleanup', {}],
];

export const SCENARIOS = [
  { name: 'partitions', partitioned: true, requests: partitions },
  { name: 'unpartitioned', partitioned: false, requests: unpartitioned },
  { name: 'design-docs', partitioned: false, requests: designDocs },
  { name: 'changes', partitioned: false, requests: changes },
];

/** What depends on revisions, sequences, disks or wording. */
const NOT_COMPARED = new Set('_rev rev changes seq last_seq bookmark reason ref sizes db_name'.split(' '));

/** One line of a recording. `send(path, body)` gives a `Response`. */
export async function exchange(send, [path, body]) {
  const response = await send(path, body);
  const text = await response.text();
  const parts = path.includes('continuous') ? text.trim().split('\n') : [text];
  const parsed = parts.map((part) => JSON.parse(part, (key, value) => (NOT_COMPARED.has(key) ? undefined : value)));
  let [answer] = parsed;
  // CouchDB 3.3.1 miscounts these.
  if (/descending|filter=_doc_ids/.test(path)) delete answer.pending;
  if (parsed.length > 1) answer = parsed;
  else if (path.endsWith('/_explain') && response.ok) {
    const { index, opts, mrargs } = answer;
    answer = { index: index.name, opts: opts.partition, mrargs: mrargs.partition };
  } else if (path === '/_index' && !body)
    answer = answer.indexes.map(({ name, partitioned }) => ({ name, partitioned }));
  // CouchDB reports some refusals of a write inside a 201.
  else if (path === '/_bulk_docs') return { path, body, error: answer.error ?? answer.find((it) => it.error)?.error };
  return { path, body, status: response.status, answer };
}
