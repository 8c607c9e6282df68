// Random documents, selectors and indexes over a few fields and values, so that they meet often.
import fc from 'fast-check';
import { collate, find } from 'mangrove-query';

// 'é' in two spellings is one key, as is 'a' with an ignorable character after it.
const scalar = fc.constantFrom(
  null,
  false,
  true,
  0,
  1,
  2,
  2.5,
  '',
  'a',
  'A',
  'a\u200b',
  'ab',
  'b',
  '\u00e9',
  'e\u0301',
);
const small = fc.oneof({ arbitrary: fc.constantFrom(0, 1, 2), weight: 2 }, scalar);
const element = fc.oneof({ arbitrary: small, weight: 3 }, fc.record({ x: small }), fc.array(small, { maxLength: 2 }));
const value = fc.oneof({ arbitrary: small, weight: 6 }, fc.array(element, { maxLength: 3 }), fc.record({ x: small }));
const plain = (data) => JSON.parse(JSON.stringify(data));

export const id = fc.constantFrom(...'abcdefghijklmABC', '\u00e9', 'e\u0301', '\u{1f600}', '\uff5e');
const field = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 6 });
export const doc = fc
  .record({
    _id: id,
    a: field(value),
    b: field(value),
    c: field(small),
    _rev: field(fc.constantFrom('1-a', '2-b')),
    l: field(fc.oneof(fc.array(element, { maxLength: 3 }), small)),
  })
  .map(plain);
export const write = fc.oneof(
  { arbitrary: doc, weight: 4 },
  id.map((_id) => ({ _id, _deleted: true })),
);
export const batchOf = (arbitrary, maxLength) =>
  fc.uniqueArray(arbitrary, { selector: (it) => it._id, maxLength, size: 'max' });

const one = (key, operand) => fc.tuple(key, operand).map(([name, it]) => ({ [name]: it }));
const of = (...names) => fc.constantFrom(...names);
const simple = (operand) =>
  fc.oneof(
    { arbitrary: one(of('$eq'), operand), weight: 3 },
    { arbitrary: one(of('$ne', '$lt', '$lte', '$gt', '$gte'), operand), weight: 3 },
    { arbitrary: one(of('$in', '$in', '$nin', '$all'), fc.array(operand, { maxLength: 4 })), weight: 3 },
    fc.record({ $gte: operand, $lt: operand }),
    one(of('$exists'), fc.boolean()),
    one(of('$type'), of('null', 'boolean', 'number', 'string', 'array', 'object', 'other')),
    fc.oneof(
      one(of('$beginsWith'), of('', 'a', 'e', 'A')),
      one(of('$regex'), of('^a', '^e', 'b', '(?i)^a')),
      fc.constant({ $size: 1 }),
      fc.constant({ $mod: [2, 0] }),
    ),
  );
const inElement = fc.oneof(
  simple(element),
  one(of('x'), simple(small)),
  one(of('$not'), simple(small)),
  one(of('$or'), fc.array(simple(small), { maxLength: 2 })),
);
const onArray = one(of('$elemMatch', '$elemMatch', '$allMatch'), inElement);

const loose = fc.oneof(fc.nat(2), of({ $in: [0, 1] }, { $gt: 0 }, { $exists: true }, { $or: [1, { $gt: 2 }] }));

export const { selector } = fc.letrec((tie) => ({
  leaf: fc.oneof(
    { arbitrary: one(of('a', 'a', 'b', 'c', 'a.x'), simple(value)), weight: 6 },
    { arbitrary: one(of('l'), fc.oneof(onArray, simple(element))), weight: 2 },
    one(of('a'), onArray),
    one(of('_id'), simple(id)),
  ),
  clause: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: tie('leaf'), weight: 5 },
    { arbitrary: one(of('$and', '$or'), fc.array(tie('clause'), { minLength: 2, maxLength: 3 })), weight: 4 },
    fc.oneof(one(of('$nor', '$or', '$and'), fc.array(tie('clause'), { maxLength: 2 })), one(of('$not'), tie('leaf'))),
  ),
  // What compound indexes are made for: a few fields, each fixed, listed or bounded, in ways that often match.
  flat: fc.record({ a: loose, b: loose, c: loose }, { requiredKeys: [] }),
  selector: fc.oneof({ arbitrary: tie('clause'), weight: 2 }, tie('flat')).map(plain),
}));

export const sort = fc.oneof(
  fc.constant([]),
  fc
    .uniqueArray(fc.tuple(of('a', 'b', 'c', '_id'), of('asc', 'desc')), {
      selector: ([name]) => name,
      minLength: 1,
      maxLength: 3,
    })
    .map((pairs) => pairs.map(([name, direction]) => ({ [name]: direction }))),
);

const columns = of(
  ['a'],
  ['b'],
  ['c'],
  ['a.x'],
  ['a', 'b'],
  ['b', 'a'],
  ['c', 'a', 'b'],
  ['a', 'a.x'],
  ['a', 'l[]', 'c'],
  ['a', '_id'],
  ['c', '_rev'],
  ['_id', 'b'],
  ['l[]'],
  ['l[].x'],
  ['l[][]'],
  ['a[]'],
  ['c', 'l[]'],
  ['l[]', 'b'],
);
const filter = of(
  {},
  {},
  {},
  {},
  { c: 1 },
  { c: { $gt: 0 } },
  { b: { $in: [0, 1] } },
  { $or: [{ a: 1 }, { b: { $exists: false } }] },
);
export const indexes = fc
  .array(fc.record({ fields: columns, partial_filter_selector: filter }), { maxLength: 8, size: 'max' })
  .map((list) => list.map((index, i) => ({ index, ddoc: `i${i}`, name: `i${i}` })));

export function apply(model, writes) {
  for (const it of writes) {
    if (it._deleted) model.delete(it._id);
    else model.set(it._id, it);
  }
}

export const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** What a plain scan and a plain sort give. Unsorted, it is in id order. */
export function scan(model, request) {
  const keys = (request.sort ?? []).map((entry) => Object.entries(entry)[0]);
  const order = (x, y) => {
    for (const [name, direction] of [...keys, ['_id', keys.at(-1)?.[1]]]) {
      // A document that lacks a sort field comes last in either direction.
      if (name in x !== name in y) return name in x ? -1 : 1;
      const result = name === '_id' ? byBytes(x._id, y._id) : collate(x[name], y[name]);
      if (result !== 0) return direction === 'desc' ? -result : result;
    }
    return 0;
  };
  const { docs } = find([...model.values()], { selector: request.selector });
  return docs.filter((it) => !request.couch_rules || keys.every(([name]) => name in it)).sort(order);
}

export const ids = (docs) => docs.map((it) => it._id);
