/**
 * The database, too simply to be wrong. A state is never edited:
 * - `docs` maps an id to its document, `_local/` ones included;
 * - `indexes` maps `ddoc/name` to a Mango index's fields, joined by commas, or to `text`;
 * - `viewField` is the field by which the global view is keyed.
 *
 * A change is a function from a state to `{ outcome, state }`. It leaves `state` out if it changes nothing.
 */
import { isDeepStrictEqual } from 'node:util';

export const EMPTY = { docs: new Map(), indexes: new Map(), viewField: 'n' };
export const TEXT_INDEX = 'text/all';
export const UNIQUE_INDEX = 'unique/code';

export const refusal = (error) => ({ error });
export const isLocal = (id) => id.startsWith('_local/');

/** Equal for equal states. A stamp names a write, and `modify` changes only `m` of the version that `origin` names. */
export function fingerprint({ docs, indexes, viewField }) {
  const versions = Array.from(docs.values(), ({ _id, stamp, origin, m }) => `${_id}${stamp}${origin}/${m}`);
  return [...versions, ...indexes, viewField].sort().join();
}

export const compare = (a, b) => (a < b ? -1 : Number(a > b));
export const byId = (a, b) => compare(a._id, b._id);

export const wordsOf = ({ text, tags }) => [...text.split(' '), ...tags];

/** The documents that a query can see, in order of id. */
export function documents(state, partition) {
  const isSeen = ({ _id }) => !isLocal(_id) && (partition === undefined || _id.startsWith(`${partition}:`));
  return [...state.docs.values()].filter(isSeen).sort(byId);
}

function repeatsCode(state) {
  const codes = documents(state).flatMap(({ code }) => code ?? []);
  return new Set(codes).size < codes.length;
}

function commit(state, outcome) {
  return state.indexes.has(UNIQUE_INDEX) && repeatsCode(state) ? { outcome: refusal('conflict') } : { outcome, state };
}

export function withDocuments(state, batch) {
  const docs = new Map(state.docs);
  for (const doc of batch) doc._deleted ? docs.delete(doc._id) : docs.set(doc._id, doc);
  return { ...state, docs };
}

export const update =
  (batch, expected = []) =>
  (state) => {
    const holds = (doc) => isDeepStrictEqual(state.docs.get(doc._id), doc._deleted ? undefined : doc);
    return expected.every(holds) ? commit(withDocuments(state, batch)) : { outcome: refusal('conflict') };
  };

export const modify = (matches, change) => (state) => {
  const changed = matches(state).flatMap((doc) => change(doc) ?? []);
  return commit(withDocuments(state, changed), changed.length);
};

export const replaceAll = (batch) => (state) => ({ state: withDocuments({ ...state, docs: new Map() }, batch) });

export const createIndex = (name, fields) => (state) => {
  if (state.indexes.get(name) === fields) return { outcome: 'exists' };
  return commit({ ...state, indexes: new Map(state.indexes).set(name, fields) }, 'created');
};

export const deleteIndex = (name) => (state) => {
  const indexes = new Map(state.indexes);
  return indexes.delete(name) ? { state: { ...state, indexes } } : { outcome: refusal('not_found') };
};

/** Overwrites a design document, which then has just the `[name, fields]` in `entries`. */
export const putDesign = (ddoc, entries) => (state) => {
  const others = [...state.indexes].filter(([name]) => !name.startsWith(`${ddoc}/`));
  return { state: { ...state, indexes: new Map([...others, ...entries]) } };
};

export const defineView = (viewField) => (state) => ({ state: { ...state, viewField } });
