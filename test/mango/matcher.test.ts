import fc from 'fast-check';
import { collate, compile, find } from 'mangrove-query';
import { Query } from 'mingo';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { doc, selector } from './model.ts';

test('the matcher agrees with mingo where Mango and MongoDB agree', () => {
  // That is: on fields that are present, of one type, and with strings whose ICU order is their byte order.
  const number = fc.integer({ min: -3, max: 3 });
  const word = fc.stringMatching(/^[a-c]{0,2}$/);
  const numbers = fc.array(number, { maxLength: 3 });
  const doc = fc.record({
    n: number,
    s: word,
    l: numbers,
    o: fc.record({ n: number }),
    items: fc.array(fc.record({ n: number, s: word }), { maxLength: 3 }),
  });
  const one = (keys, operand) => fc.tuple(fc.constantFrom(...keys), operand).map(([key, it]) => ({ [key]: it }));
  const on = (operand) =>
    fc.oneof(
      one(['$eq', '$ne', '$lt', '$lte', '$gt', '$gte'], operand),
      one(['$in', '$nin'], fc.array(operand, { maxLength: 3 })),
      one(['$exists'], fc.boolean()),
    );
  const { selector } = fc.letrec((tie) => ({
    selector: fc.oneof(
      { maxDepth: 3 },
      one(['n', 'o.n'], fc.oneof(on(number), one(['$not'], on(number)), fc.constant({ $mod: [2, 1] }))),
      one(['s'], fc.oneof(on(word), one(['$regex'], fc.constantFrom('^a', 'b$', 'a|c')))),
      one(
        ['l'],
        fc.oneof(
          one(['$in', '$nin', '$all'], numbers),
          one(['$size'], fc.nat(3)),
          one(['$elemMatch'], one(['$eq', '$gt'], number)),
        ),
      ),
      one(['items'], one(['$elemMatch'], fc.record({ n: on(number), s: on(word) }))),
      one(['$and', '$or', '$nor'], fc.array(tie('selector'), { minLength: 1, maxLength: 3 })),
    ),
  }));
  fc.assert(
    fc.property(selector, fc.array(doc), (...input) => {
      const [selector, docs] = JSON.parse(JSON.stringify(input));
      const oracle = new Query(selector);
      expect(docs.map(compile(selector))).toEqual(docs.map((it) => oracle.test(it)));
    }),
    { numRuns: 1000 },
  );
});

test('the shortcuts for $eq and $in agree with the collation', () => {
  const unit = fc.constantFrom(
    ...'aAl =e-1',
    '\u0000',
    '\u00b7',
    '\u0301',
    '\u0338',
    '\u00e9',
    '\u200b',
    '\u212a',
    'K',
    '\t',
    '\u037e',
    ';',
  );
  const value = fc.oneof(
    { arbitrary: fc.string({ unit, maxLength: 3 }), weight: 6 },
    fc.constantFrom(null, 0, true, {}),
  );
  fc.assert(
    fc.property(fc.array(value, { size: 'medium' }), fc.array(value, { minLength: 1 }), (values, operands) => {
      for (const v of values) {
        expect(compile({ v: { $eq: operands[0] } })({ v })).toBe(collate(v, operands[0]) === 0);
        expect(compile({ v: { $in: operands } })({ v })).toBe(operands.some((it) => collate(v, it) === 0));
      }
    }),
    { numRuns: 500 },
  );
});

describe('where CouchDB has a bug, the answer is the right one', () => {
  test.each([
    [{ l: { $elemMatch: { $nor: [{ $eq: 1 }, { $eq: 2 }] } } }, { l: [1, 3] }, true],
    [{ l: { $elemMatch: { $nor: [{ $eq: 1 }, { $eq: 2 }] } } }, { l: [1, 2] }, false],
    [{ s: { $regex: '^.$' } }, { s: 'é' }, true],
  ])('%j on %j', (selector, doc, matches) => expect(compile(selector)(doc)).toBe(matches));

  test('a field inside another comes with it', () => {
    expect(find([{ l: [1, 2] }], { selector: {}, fields: ['l.1', 'l'] }).docs).toEqual([{ l: [1, 2] }]);
  });
});

describe('find on a plain array', () => {
  test('has no default limit, and leaves out, copies and freezes nothing', () => {
    const docs = [...Array.from({ length: 30 }, () => ({ _id: 1 })), { _id: '_design/a' }, { _deleted: true }, null, 5];
    const found = find(docs, { selector: {} }).docs;
    expect(found).toHaveLength(34);
    expect(found.every((it, i) => it === docs[i])).toBe(true);
    expect(Object.isFrozen(docs[0])).toBe(false);
  });

  test('finds what compile accepts, over several batches and among values that are no documents', () => {
    const inherited = doc.map((it) => Object.create(it));
    const inner = doc.map((it) => ({ ...it, a: Object.create({ x: 1 }) }));
    const member = fc.oneof(
      { arbitrary: doc, weight: 5 },
      inherited,
      inner,
      fc.constantFrom(null, undefined, 'a', [1]),
    );
    const members = fc.array(member, { minLength: 1, maxLength: 40, size: 'max' });
    const selectors = fc.array(selector, { minLength: 1, maxLength: 3 });
    fc.assert(
      fc.property(
        members,
        fc.nat(600),
        fc.nat(600),
        selectors,
        fc.constantFrom(1, 70, 1e6),
        (members, gap, length, $and, limit) => {
          const docs = [...Array(gap).fill(null), ...Array.from({ length }, (_, i) => members[i % members.length])];
          const expected = docs.filter(compile({ $and })).slice(0, limit);
          const found = find(docs, { selector: { $and }, limit }).docs;
          expect(found.map((it) => members.indexOf(it))).toEqual(expected.map((it) => members.indexOf(it)));
        },
      ),
      { numRuns: 500 },
    );
  });

  test('equals a stable sort, in any directions and with any page', () => {
    const doc = fc.record({ a: fc.nat(2), b: fc.constantFrom('a', 'B', null) });
    fc.assert(
      fc.property(
        fc.array(doc, { size: 'medium' }),
        fc.boolean(),
        fc.nat(5),
        fc.nat(20),
        (docs, descending, skip, limit) => {
          const expected = docs.toSorted((x, y) => x.a - y.a || collate(x.b, y.b) * (descending ? -1 : 1));
          const found = find(docs, { selector: {}, sort: ['a', { b: descending ? 'desc' : 'asc' }], skip, limit }).docs;
          expect(found.map((it) => docs.indexOf(it))).toEqual(
            expected.slice(skip, skip + limit).map((it) => docs.indexOf(it)),
          );
        },
      ),
    );
  });

  test('puts documents that lack a sort field last, in either direction', () => {
    const docs = [{ b: 2 }, { a: 1 }, { a: null, b: 0 }, { a: 1, b: 1 }, { b: 1 }];
    const order = (sort) => find(docs, { selector: {}, sort }).docs.map((doc) => docs.indexOf(doc));
    expect(order(['a', 'b'])).toEqual([2, 3, 1, 4, 0]);
    expect(order([{ a: 'desc' }, { b: 'desc' }])).toEqual([3, 1, 2, 0, 4]);
  });

  test('refuses an option that only a database can honour', () => {
    expect(() => find([], { selector: {}, partition: 'a' })).toThrow('on an array has no option "partition"');
  });

  test('refuses options in an argument of their own', () => {
    expect(() => find([], { selector: {} }, { limit: 1 })).toThrow('takes its options in the request');
    expect(() => compile({}, { strict: true })).toThrow('and no options');
    expect([{ a: 1 }, { a: 2 }].map(compile).map((matches) => matches({ a: 2 }))).toEqual([false, true]);
  });

  test('reads a value as JSON would write it, and own properties only', () => {
    const day = new Date(0);
    const matches = (selector, doc) => compile(selector)(doc);
    expect(matches({ at: day }, { at: new Date(0) })).toBe(true);
    expect(matches({ at: { $gt: '1969', $type: 'string', $beginsWith: '1970' } }, { at: day })).toBe(true);
    expect(matches({ n: null }, { n: Number.NaN })).toBe(true);
    expect(matches({ a: { $exists: false } }, { a: undefined })).toBe(true);
    expect(matches({ o: { $keyMapMatch: { $eq: 'a' } } }, { o: { a: undefined } })).toBe(false);
    expect(find([Object.create({ a: 1 })], { selector: { a: 1 } }).docs).toEqual([]);
    expect(matches({ a: 1 }, Object.create({ a: 1 }))).toBe(false);
    expect(matches({ constructor: { $exists: true } }, {})).toBe(false);
    expect(matches({ 'l.length': 1 }, { l: [0] })).toBe(false);
  });

  test('takes an infinity for the greatest or the least number', () => {
    const docs = [Infinity, null, 1, 'a', -Infinity].map((n) => ({ n }));
    const found = (selector) => find(docs, { selector, sort: ['n'], bookmark: undefined }).docs.map(({ n }) => n);
    expect(found({})).toEqual([null, -Infinity, 1, Infinity, 'a']);
    expect(found({ n: { $gt: 1, $type: 'number' } })).toEqual([Infinity]);
    expect([found({ n: null }), found({ n: { $in: [null, 1] } })]).toEqual([[null], [null, 1]]);
  });

  test('keeps __proto__ as a key', () => {
    const doc = JSON.parse('{"__proto__": {"x": 1}}');
    const { docs } = find([doc, {}], { selector: JSON.parse('{"__proto__": {"x": 1}}'), fields: ['__proto__.x'] });
    expect(JSON.stringify(docs)).toBe('[{"__proto__":{"x":1}}]');
    expect({}.x).toBeUndefined();
  });
});

test('$beginsWith ends on a whole character, also where there is no Intl.Segmenter', () => {
  const texts = [
    'мак',
    'ма\u0301к',
    '北京',
    '\u{1f44d}!',
    '\u{1f44d}\u{1f3fd}',
    '\u{1f468}\u200d\u{1f467}',
    '\u2764\ufe0f',
  ];
  const verdicts = () =>
    texts.map((a) => Array.from(Array(a.length), (_, i) => compile({ a: { $beginsWith: a.slice(0, i) } })({ a })));
  const expected = verdicts();
  expect(expected[1]).toEqual([true, true, false, true]);
  vi.stubGlobal('Intl', {});
  onTestFinished(() => void vi.unstubAllGlobals());
  expect(verdicts()).toEqual(expected);
});
