import { isDeepStrictEqual } from 'node:util';
import { GROUPS, NUMBERS, WORDS } from '../data.mjs';
import { byId, compare, documents, EMPTY, refusal, TEXT_INDEX, withDocuments, wordsOf } from '../model.mjs';
import { named, page, somePage, somePartition } from './parts.mjs';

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

/** A sorted find request. `sorted(state)` gives all that it matches, `matches(state)` its page, and `order` is its sort. */
export function someRequest(world) {
  const { random } = world;
  const [selector, test] = someCondition(world);
  const [field, direction] = [random.pick(['n', 'n', 'm', '_id']), random.pick(['asc', 'desc'])];
  const request = { selector, sort: [{ [field]: direction }], ...somePartition(world), ...somePage(world) };
  const sign = direction === 'asc' ? 1 : -1;
  // A document that lacks the field comes last, in either direction.
  const order = (a, b) => (field in b) - (field in a) || sign * (compare(a[field], b[field]) || byId(a, b));
  const sorted = (state) => documents(state, request.partition).filter(test).sort(order);
  return { request, order, sorted, matches: (state) => page(sorted(state), request) };
}

export function find(world) {
  const { request, sorted, matches } = someRequest(world);
  return {
    name: named('find', request),
    ask: async (db, call) => (await db.find(request, call)).docs,
    stream: (db, call) => db.stream(request, call),
    watch: (db, listener) => db.watch(request, ({ docs }) => listener(docs)),
    expected: matches,
    isPlausible: (docs) => isDeepStrictEqual(sorted(withDocuments(EMPTY, docs)), docs),
  };
}

/** The page after a bookmark goes on from that place in the order, whatever has been written since. */
export function nextPage(world) {
  const { request, order, sorted } = someRequest(world);
  const paged = { ...request, skip: 0, limit: 3 };
  return {
    name: `${named('find', paged)}, and its next page`,
    async ask(db, call) {
      const { docs, bookmark } = await db.find(paged, call);
      return { last: docs.at(-1), docs: docs.length > 0 ? (await db.find({ ...paged, bookmark }, call)).docs : [] };
    },
    expected(state, { last }) {
      const rest = sorted(state).filter((doc) => !last || order(doc, last) > 0);
      return { last, docs: page(rest, paged) };
    },
  };
}

export function textFind(world) {
  const word = world.random.pick(WORDS);
  const request = { selector: { $text: word } };
  return {
    name: named('find', request),
    ask: async (db, call) => (await db.find(request, call)).docs.toSorted(byId),
    watch: (db, listener) => db.watch(request, ({ docs }) => listener(docs.toSorted(byId))),
    needs: TEXT_INDEX,
    expected: (state) =>
      state.indexes.has(TEXT_INDEX)
        ? documents(state).filter((doc) => wordsOf(doc).includes(word))
        : refusal('no_usable_index'),
  };
}

export function unsortedFind(world) {
  const [selector, test] = someCondition(world);
  const request = { selector, ...somePartition(world) };
  return {
    name: named('find', request),
    ask: async (db, call) => (await db.find(request, call)).docs.toSorted(byId),
    watch: (db, listener) => db.watch(request, ({ docs }) => listener(docs.toSorted(byId))),
    expected: (state) => documents(state, request.partition).filter(test),
  };
}

export function count(world) {
  const [selector, test] = someCondition(world);
  const request = { selector, ...somePartition(world) };
  return {
    name: named('count', request),
    ask: (db, call) => db.count(request, call),
    expected: (state) => documents(state, request.partition).filter(test).length,
  };
}

export function explain(world) {
  const { request, matches } = someRequest(world);
  return {
    name: named('explain', request),
    ask: async (db, call) => (await db.explain(request, { ...call, analyze: true })).plan.tree.rows,
    expected: (state) => matches(state).length,
  };
}
