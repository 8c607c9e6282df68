// Replays CouchDB's recorded answers against anything that has the engine's interface.
import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';

const folder = new URL('cases/', import.meta.url);

/** Each file of cases, as `{ file, scenarios }`. A scenario is `{ name, steps }`, run on an empty database. */
export const caseFiles = readdirSync(folder).map((file) => ({
  file,
  scenarios: JSON.parse(readFileSync(new URL(file, folder), 'utf8')),
}));

const rowsOf = ({ total_rows, offset, rows }) => ({ total_rows, offset, rows });
const idsOf = ({ docs }) => docs.map((doc) => doc._id);

/** Each call, cut down to the part of its answer that was recorded. */
const calls = {
  update: (db, docs) => db.update(docs).then(() => 'ok'),
  createIndex: async (db, request) => (await db.createIndex(request)).result,
  deleteIndex: (db, request) => db.deleteIndex(request).then(() => 'ok'),
  getIndexes: async (db) =>
    (await db.getIndexes()).indexes.map(({ ddoc, name, type, def }) => ({ ddoc, name, type, fields: def.fields })),
  find: async (db, request) => (await db.find(request)).docs,
  findIds: async (db, request) => idsOf(await db.find(request)),
  async findPages(db, request) {
    const pages = [];
    for (let page = await db.find(request); page.docs.length > 0 && pages.length < 100; ) {
      pages.push(idsOf(page));
      page = await db.find({ ...request, bookmark: page.bookmark });
    }
    return pages;
  },
  explain: async (db, request) => (await db.explain(request)).index.name,
  query: async (db, name, options) => rowsOf(await db.query(name, options)),
  allDocs: async (db, options) => rowsOf(await db.allDocs(options)),
};

/** Revisions are ignored, and since sums may be added in any order, floats agree to 12 digits. */
function comparable(value) {
  const replacer = (key, member) => {
    if (key === '_rev' || (key === 'rev' && /^\d+-[0-9a-f]{32}$/.test(member))) return undefined;
    return typeof member === 'number' && !Number.isInteger(member) ? Number(member.toPrecision(12)) : member;
  };
  return JSON.parse(JSON.stringify(value ?? null, replacer));
}

const sortKeys = (_, value) =>
  value?.constructor === Object
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;
const asSet = (list) => list.map((item) => JSON.stringify(item, sortKeys)).sort();

/** Refusals that only strict mode keeps. */
const isLifted = ({ call, error }) =>
  call !== 'createIndex' && ['no_usable_index', 'unsupported_mixed_sort'].includes(error.error);

/** CouchDB gives 25 matches, and only those that have the sort's fields. Without `strict`, a request must say so. */
function asCouchReadsIt(request) {
  const sorted = (request.sort ?? []).flatMap((entry) => (typeof entry === 'string' ? entry : Object.keys(entry)));
  const required = sorted.filter((name) => name !== '_id').map((name) => ({ [name]: { $exists: true } }));
  const given = Object.keys(request.selector).length > 0 ? [request.selector] : [];
  return { limit: 25, ...request, ...(required.length > 0 && { selector: { $and: [...given, ...required] } }) };
}

/** Runs every step. One that `skips(step, position)` is run too, but its answer is not checked. */
export async function replay(db, { steps }, { strict = false, skips = (_step, _position) => false } = {}) {
  for (const [position, step] of steps.entries()) {
    if (step.strictOnly && !strict) continue;
    const args = structuredClone(step.args ?? []);
    if (!strict && step.expect && step.call.startsWith('find')) args[0] = asCouchReadsIt(args[0]);
    const got = await calls[step.call](db, ...args).then(
      (answer) => ({ answer: comparable(answer) }),
      (thrown) => ({ error: { status: thrown.status, error: thrown.error ?? String(thrown) } }),
    );
    if (skips(step, position)) continue;
    const check = (value) => expect.soft(value, `step ${position}: ${step.call} ${JSON.stringify(step.args)}`);
    if (!strict && (step.error ? isLifted(step) : step.call === 'explain')) check(got.error).toBeUndefined();
    else if (step.error) check(got).toEqual({ error: step.error });
    else if (!strict && step.unordered && got.answer) check(asSet(got.answer)).toEqual(asSet(comparable(step.expect)));
    else check(got).toEqual({ answer: comparable(step.expect) });
  }
}
