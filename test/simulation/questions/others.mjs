import { GROUPS, WORDS } from '../data.mjs';
import { byId, compare, documents, refusal, TEXT_INDEX, wordsOf } from '../model.mjs';
import { named, page, somePage, somePartition } from './parts.mjs';

export function search({ random }) {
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
        ? documents(state).filter((doc) => wordsOf(doc).includes(word))
        : refusal('not_found'),
  };
}

export function get({ random, data }) {
  const id = random.chance(0.2) ? '_local/note' : data.id();
  return {
    name: named('get', id),
    ask: (db) => db.get(id),
    expected: (state) => state.docs.get(id) ?? refusal('not_found'),
  };
}

export const allDocs = (world) => everything({ ...somePartition(world), ...somePage(world) });

export function everything(more) {
  const options = { startkey: 'p', include_docs: true, ...more };
  return {
    name: named('allDocs', options),
    ask: async (db, call) => (await db.allDocs(options, call)).rows.map(({ doc }) => doc),
    expected: (state) => page(documents(state, options.partition), options),
  };
}

export function changes({ random }) {
  const group = random.pick(GROUPS);
  const options = { selector: { group }, include_docs: true };
  const docsOf = ({ results }) => results.flatMap(({ doc, deleted }) => (deleted ? [] : doc)).sort(byId);
  return {
    name: named('changes', options),
    ask: async (db, call) => docsOf(await db.changes(options, call)),
    expected: (state) => documents(state).filter((doc) => doc.group === group),
  };
}

export function info() {
  const designCount = ({ indexes }) => new Set([...indexes.keys()].map((name) => name.split('/')[0])).size;
  return {
    name: 'info()',
    ask: async (db) => (await db.info()).doc_count,
    expected: (state) => documents(state).length + designCount(state),
  };
}

export function getIndexes() {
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
