/**
 * The reads that clients make, each drawn at random together with the model's answer to it. A question has:
 * - `name`, for the trace;
 * - `ask(db, call)`, and perhaps `stream(db, call)` and `watch(db, listener)`, which all give the same answer;
 * - `expected(state)`, that answer by the model.
 */
import { GROUPS, NUMBERS, PARTITIONS, WORDS } from './data.mjs';
import { byId, compare, documents, refusal, TEXT_INDEX } from './model.mjs';

const named = (method, ...args) => `${method}(${args.map((arg) => JSON.stringify(arg)).join(', ')})`;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const page = (rows, { skip = 0, limit = rows.length }) => rows.slice(skip, skip + limit);

/** The entries `[key, rows]` of the rows that share a key, in order of key. */
function grouped(rows, keyOf) {
  const keys = [...new Set(rows.map(keyOf))].sort(compare);
  return keys.map((key) => [key, rows.filter((row) => keyOf(row) === key)]);
}

function somePartition({ random, scenario }) {
  return scenario.isPartitioned && random.chance(0.5) ? { partition: random.pick(PARTITIONS) } : {};
}

function somePage({ random }) {
  return random.chance(0.4) ? { skip: random.below(3), limit: 1 + random.below(6) } : {};
}

/** A selector, and the same as a function. */
function someCondition({ random, data }) {
  const [n, group, tag, id] = [random.below(NUMBERS), random.pick(GROUPS), random.pick(WORDS), data.id()];
  return random.pick([
    [{}, () => true],
    [{ n: { $gte: n } }, (doc) => doc.n >= n],
    [{ n }, (doc) => doc.n === n],
    [{ group }, (doc) => doc.group === group],
    [{ group, n: { $lte: n } }, (doc) => doc.group === group && doc.n <= n],
    [{ $or: [{ n }, { m: { $gt: n } }] }, (doc) => doc.n === n || doc.m > n],
    [{ tags: { $elemMatch: { $eq: tag } } }, (doc) => doc.tags.includes(tag)],
    [{ _id: { $gt: id } }, (doc) => doc._id > id],
  ]);
}

/** A sorted find request, and a function that gives its matches in a state. */
export function someRequest(world) {
  const { random } = world;
  const [selector, test] = someCondition(world);
  const [field, direction] = [random.pick(['m', 'm', '_id']), random.pick(['asc', 'desc'])];
  const request = { selector, sort: [{ [field]: direction }], limit: 999, ...somePartition(world), ...somePage(world) };
  const order = (a, b) => (direction === 'asc' ? 1 : -1) * (compare(a[field], b[field]) || byId(a, b));
  return { request, matches: (state) => page(documents(state, request.partition).filter(test).sort(order), request) };
}

function find(world) {
  const { request, matches } = someRequest(world);
  return {
    name: named('find', request),
    ask: async (db, call) => (await db.find(request, call)).docs,
    stream: (db, call) => db.stream(request, call),
    watch: (db, listener) => db.watch(request, ({ docs }) => listener(docs)),
    expected: matches,
  };
}

function unsortedFind(world) {
  const [selector, test] = someCondition(world);
  const request = { selector, limit: 999, ...somePartition(world) };
  return {
    name: named('find', request),
    ask: async (db, call) => (await db.find(request, call)).docs.toSorted(byId),
    watch: (db, listener) => db.watch(request, ({ docs }) => listener(docs.toSorted(byId))),
    expected: (state) => documents(state, request.partition).filter(test),
  };
}

function count(world) {
  const [selector, test] = someCondition(world);
  const request = { selector, ...somePartition(world) };
  return {
    name: named('count', request),
    ask: (db, call) => db.count(request, call),
    expected: (state) => documents(state, request.partition).filter(test).length,
  };
}

function explain(world) {
  const { request, matches } = someRequest(world);
  return {
    name: named('explain', request),
    ask: async (db, call) => (await db.explain(request, { ...call, analyze: true })).plan.tree.rows,
    expected: (state) => matches(state).length,
  };
}

function pipeline(stages, expected) {
  return {
    name: named('aggregate', stages),
    ask: (db, call) => db.aggregate(stages, call),
    stream: (db, call) => db.stream(stages, call),
    watch: (db, listener) => db.watch(stages, listener),
    expected,
  };
}

function groups({ random }) {
  const least = random.below(NUMBERS);
  const stages = [
    { $match: { m: { $gte: least } } },
    { $group: { _id: '$group', total: { $sum: '$m' }, most: { $max: '$m' } } },
    { $sort: { _id: 1 } },
  ];
  return pipeline(stages, (state) => {
    const matches = documents(state).filter(({ m }) => m >= least);
    return grouped(matches, ({ group }) => group).map(([_id, docs]) => {
      const values = docs.map(({ m }) => m);
      return { _id, total: sum(values), most: Math.max(...values) };
    });
  });
}

/** The view that `defineView` is given. Each document emits one row, and one more for each of its tags. */
export function viewDefinition(field, options) {
  const map = (doc, emit) => {
    if (field in doc) for (let nth = 0; nth <= doc.tags.length; nth++) emit(doc[field] + nth, doc.m);
  };
  return { map, reduce: '_sum', version: field, ...options };
}

/** The name of a view, options that choose a range of it, and a function that gives that range's rows in a state. */
function someRange(world) {
  const { random } = world;
  const low = random.chance(0.5) ? 0 : random.below(NUMBERS);
  const options = { startkey: low, endkey: low + random.below(2 * NUMBERS), ...somePartition(world) };
  const rowsIn = (state) => {
    const rows = [];
    const { map } = viewDefinition(options.partition ? 'n' : state.viewField);
    for (const doc of documents(state, options.partition)) map(doc, (key, value) => rows.push({ key, value, doc }));
    return rows.filter(({ key }) => key >= options.startkey && key <= options.endkey).sort((a, b) => a.key - b.key);
  };
  return { view: options.partition ? 'partitioned/sums' : 'global/sums', options, rowsIn };
}

function view(name, options, expected) {
  return {
    name: named('query', name, options),
    ask: async (db, call) => (await db.query(name, options, call)).rows,
    stream: (db, call) => db.stream(name, options, call),
    watch: (db, listener) => db.watch(name, options, ({ rows }) => listener(rows)),
    expected,
  };
}

function viewRows(world) {
  const range = someRange(world);
  const options = { ...range.options, reduce: false, include_docs: world.random.chance(0.5), ...somePage(world) };
  const shown = ({ key, value, doc }) => ({ id: doc._id, key, value, ...(options.include_docs && { doc }) });
  return view(range.view, options, (state) => page(range.rowsIn(state), options).map(shown));
}

function viewSums(world) {
  const range = someRange(world);
  const group = world.random.chance(0.5);
  return view(range.view, { ...range.options, group }, (state) =>
    grouped(range.rowsIn(state), ({ key }) => (group ? key : null)).map(([key, rows]) => ({
      key,
      value: sum(rows.map(({ value }) => value)),
    })),
  );
}

function temporaryView() {
  const definition = { map: (doc, emit) => emit(doc.group), reduce: '_count', options: { partitioned: false } };
  return {
    name: 'query(a temporary view that counts each group)',
    ask: async (db, call) => (await db.query(definition, { group: true }, call)).rows,
    expected: (state) =>
      grouped(documents(state), ({ group }) => group).map(([key, { length }]) => ({ key, value: length })),
  };
}

function search({ random }) {
  const word = random.pick(WORDS);
  const options = { q: word, limit: 200, include_docs: true };
  const docsOf = ({ hits }) => hits.toSorted((a, b) => compare(a.id, b.id)).map(({ doc }) => doc);
  return {
    name: named('search', TEXT_INDEX, options),
    ask: async (db, call) => docsOf(await db.search(TEXT_INDEX, options, call)),
    watch: (db, listener) => db.watch(TEXT_INDEX, options, (answer) => listener(docsOf(answer))),
    needs: TEXT_INDEX,
    expected: (state) =>
      state.indexes.has(TEXT_INDEX)
        ? documents(state).filter(({ text, tags }) => `${text} ${tags}`.includes(word))
        : refusal('not_found'),
  };
}

function get({ random, data }) {
  const id = random.chance(0.2) ? '_local/note' : data.id();
  return {
    name: named('get', id),
    ask: (db) => db.get(id),
    expected: (state) => state.docs.get(id) ?? refusal('not_found'),
  };
}

function allDocs(world) {
  const options = { startkey: 'p', include_docs: true, ...somePartition(world), ...somePage(world) };
  return {
    name: named('allDocs', options),
    ask: async (db, call) => (await db.allDocs(options, call)).rows.map(({ doc }) => doc),
    expected: (state) => page(documents(state, options.partition), options),
  };
}

function changes({ random }) {
  const group = random.pick(GROUPS);
  const options = { selector: { group }, include_docs: true };
  const docsOf = ({ results }) => results.flatMap(({ doc, deleted }) => (deleted ? [] : doc)).sort(byId);
  return {
    name: named('changes', options),
    ask: async (db, call) => docsOf(await db.changes(options, call)),
    expected: (state) => documents(state).filter((doc) => doc.group === group),
  };
}

function info() {
  const designCount = ({ indexes }) => new Set([...indexes.keys()].map((name) => name.split('/')[0])).size;
  return {
    name: 'info()',
    ask: async (db) => (await db.info()).doc_count,
    expected: (state) => documents(state).length + designCount(state),
  };
}

function getIndexes() {
  const entryOf = ({ ddoc, name, type, def }) => [
    `${ddoc.replace('_design/', '')}/${name}`,
    type === 'text' ? type : def.fields.flatMap(Object.keys).join(),
  ];
  return {
    name: 'getIndexes()',
    ask: async (db) =>
      (await db.getIndexes()).indexes
        .filter(({ ddoc }) => ddoc)
        .map(entryOf)
        .sort(),
    expected: (state) => [...state.indexes].sort(),
  };
}

/** The kinds of question that can also be streamed, those that can be watched, and all. */
export const STREAMED = [find, groups, viewRows, viewSums];
export const WATCHED = [...STREAMED, unsortedFind, search];
export const QUESTIONS = [...WATCHED, count, explain, temporaryView, get, allDocs, changes, info, getIndexes];
