import { NUMBERS } from '../data.mjs';
import { documents } from '../model.mjs';
import { grouped, named, page, somePage, somePartition, sum } from './parts.mjs';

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

export function viewRows(world) {
  const range = someRange(world);
  const options = { ...range.options, reduce: false, include_docs: world.random.chance(0.5), ...somePage(world) };
  const shown = ({ key, value, doc }) => ({ id: doc._id, key, value, ...(options.include_docs && { doc }) });
  return view(range.view, options, (state) => page(range.rowsIn(state), options).map(shown));
}

export function viewSums(world) {
  const range = someRange(world);
  const group = world.random.chance(0.5);
  return view(range.view, { ...range.options, group }, (state) =>
    grouped(range.rowsIn(state), ({ key }) => (group ? key : null)).map(([key, rows]) => ({
      key,
      value: sum(rows.map(({ value }) => value)),
    })),
  );
}

export function temporaryView() {
  const definition = { map: (doc, emit) => emit(doc.group), reduce: '_count', options: { partitioned: false } };
  return {
    name: 'query(a temporary view that counts each group)',
    ask: async (db, call) => (await db.query(definition, { group: true }, call)).rows,
    expected: (state) =>
      grouped(documents(state), ({ group }) => group).map(([key, { length }]) => ({ key, value: length })),
  };
}
