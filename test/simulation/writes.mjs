/**
 * The writes that clients make, each drawn at random. A write has:
 * - `name`, for the trace;
 * - `send(db, call)`, which makes it and gives its outcome;
 * - `apply(state)`, the same in the model.
 */
import { NUMBERS } from './data.mjs';
import * as model from './model.mjs';
import { someRequest } from './questions/finds.mjs';
import { viewDefinition } from './questions/views.mjs';
import { brief } from './trace.mjs';

const INDEX_FIELDS = ['n', 'm', 'group,n', 'group,m', 'tags[]'];
const INDEX_NAMES = ['one', 'two'];

export function update({ random, data }, batch = data.batch()) {
  if (random.chance(0.1)) batch.push(data.document('_local/note'));
  return { name: `update(${brief(batch)})`, send: (db) => db.update(batch), apply: model.update(batch) };
}

export function put({ random, data }) {
  const doc = data.document(data.id());
  if (random.chance(0.3)) {
    const apply = model.update([{ _id: doc._id, _deleted: true }]);
    return { name: `remove(${doc._id})`, send: (db) => db.remove(doc._id), apply };
  }
  return { name: `put(${brief(doc)})`, send: async (db) => void (await db.put(doc)), apply: model.update([doc]) };
}

/** Replaces a document, provided that it is still `read`. */
export function conditionalUpdate({ data }, read) {
  const batch = [data.document(read._id)];
  return {
    name: `update(${brief(batch)}, ${brief({ expect: [read] })})`,
    send: (db) => db.update(batch, { expect: [read] }),
    apply: model.update(batch, [read]),
  };
}

export function modify(world) {
  const { request, matches } = someRequest(world);
  const [stamp, spared, deleted] = [world.data.stamp(), world.random.below(NUMBERS), world.random.below(NUMBERS)];
  const change = (doc) => {
    if (doc.m === spared) return undefined;
    return doc.m === deleted ? { _id: doc._id, _deleted: true } : { ...doc, stamp, m: (doc.m + 1) % NUMBERS };
  };
  return {
    name: `modify(${brief(request)}) with stamp ${stamp}`,
    send: (db, call) => db.modify(request, change, call),
    apply: model.modify(matches, change),
  };
}

/** In a partitioned database, the design document `local` has the partitioned indexes. */
const someDesign = ({ random }) => random.pick(['global', 'local']).concat('-indexes');
const scopeOf = ({ scenario }, ddoc) => (scenario.isPartitioned ? { partitioned: ddoc === 'local-indexes' } : {});

function someIndex(world) {
  const { random, scenario } = world;
  return random.weighted([
    [4, `${someDesign(world)}/${random.pick(INDEX_NAMES)}`],
    [1, model.TEXT_INDEX],
    [scenario.hasUniqueIndex ? 2 : 0, model.UNIQUE_INDEX],
  ]);
}

export function createIndex(world, index = someIndex(world)) {
  const [ddoc, name] = index.split('/');
  const fields = { [model.TEXT_INDEX]: 'text', [model.UNIQUE_INDEX]: 'code' }[index] ?? world.random.pick(INDEX_FIELDS);
  const request = {
    ddoc,
    name,
    ...(fields === 'text' ? { type: 'text', index: {} } : { index: { fields: fields.split(',') } }),
    ...(index === model.UNIQUE_INDEX && { unique: true }),
    ...scopeOf(world, ddoc),
  };
  return {
    name: `createIndex(${brief(request)})`,
    send: async (db, call) => (await db.createIndex(request, call)).result,
    apply: model.createIndex(index, fields),
    // It writes the design document and then builds the index, so it can fail when the write has been made.
    hasTwoSteps: true,
    editsDesign: true,
  };
}

export function deleteIndex(world) {
  const index = someIndex(world);
  const [ddoc, name] = index.split('/');
  return {
    name: `deleteIndex(${index})`,
    send: async (db) => void (await db.deleteIndex({ ddoc, name })),
    apply: model.deleteIndex(index),
    editsDesign: true,
  };
}

/** Overwrites or deletes a design document of Mango indexes with `update`. */
export function putDesign(world) {
  const { random } = world;
  const ddoc = someDesign(world);
  const indexes = INDEX_NAMES.filter(() => random.chance(0.6)).map((name) => [name, random.pick(INDEX_FIELDS)]);
  const viewOf = (fields) => ({
    map: { fields: Object.fromEntries(fields.map((field) => [field, 'asc'])), partial_filter_selector: {} },
    reduce: '_count',
    options: { def: { fields } },
  });
  const views = Object.fromEntries(indexes.map(([name, fields]) => [name, viewOf(fields.split(','))]));
  const body = indexes.length > 0 ? { language: 'query', views, options: scopeOf(world, ddoc) } : { _deleted: true };
  const entries = indexes.map(([name, fields]) => [`${ddoc}/${name}`, fields]);
  return {
    name: `update(_design/${ddoc} with ${brief(indexes)})`,
    send: (db) => db.update([{ _id: `_design/${ddoc}`, ...body }]),
    apply: model.putDesign(ddoc, entries),
    editsDesign: true,
  };
}

export function defineView({ random }, field = random.pick(['n', 'm'])) {
  return {
    name: `defineView(keyed by ${field})`,
    send: (db) => db.defineView('global/sums', viewDefinition(field, { options: { partitioned: false } })),
    apply: model.defineView(field),
    isUnstored: true,
  };
}
