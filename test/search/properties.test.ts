import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lengthOf, normOf } from '#search/postings/block.js';
import { numberTerm, termNumber } from '#search/postings/layout.js';
import { phraseFrequency } from '#search/run/phrases.js';
import { anyQuery, distance, documentMaker, modelHits, written } from './model.js';
import { bareIndex, idsOf, indexOfTexts } from './support.js';

const callsOf = ({ words, tag, n }) => [
  ['text', 'default', words.join(' ')],
  ['string', 'tag', tag, { store: true }],
  ['double', 'n', n],
];

/** Each round of writes adds, replaces and may delete documents, at seqs that may be far apart. */
function afterWrites(seed, rounds, budget, idCount = 4000) {
  const { below, make } = documentMaker(seed);
  const index = bareIndex({}, { budget, isStored: seed % 2 === 1 });
  const live = new Map();
  const history = [];
  let seq = 0;
  for (const { size, gap, deletes, reopens } of rounds) {
    const ids = new Set(Array.from({ length: size }, () => `id${below(idCount)}`));
    const removed = [...ids].flatMap((id) => live.get(id)?.seq ?? []);
    const added = [];
    for (const id of ids) {
      seq += 1 + below(gap);
      if (deletes && below(5) === 0) live.delete(id);
      else added.push({ ...make(id), seq });
    }
    for (const doc of added) live.set(doc.id, doc);
    index.write(
      added.map((doc) => ({ ...doc, calls: callsOf(doc) })),
      removed,
    );
    if (reopens) index.reopen();
    history.push({ snapshot: index.snapshot(), docs: [...live.values()] });
  }
  return { index, docs: [...live.values()], history };
}

const roundOf = (...sizes) =>
  fc.record({
    size: fc.constantFrom(...sizes),
    gap: fc.constantFrom(1, 1, 30, 2 ** 21),
    deletes: fc.constantFrom(false, false, true),
    reopens: fc.boolean(),
  });
const rounds = fc.array(roundOf(1, 5, 200, 3000), { minLength: 1, maxLength: 5 });
const scored = (hits) => hits.map(({ id, score }) => [id, score]);
const fewRuns = { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 5) };

test('after any writes, hits and scores are those of a plain loop, with and without skipping', () => {
  const queries = fc.array(anyQuery, { minLength: 8, maxLength: 8 });
  let skipping = 0;
  const check = (seed, writes, budget, all, limit) => {
    const { index, docs } = afterWrites(seed, writes, budget);
    for (const query of all) {
      const expected = modelHits(query, docs);
      const q = written(query);
      const whole = index.search({ q, limit, exact_total: true });
      expect([whole.total_hits, scored(whole.hits)], q).toEqual([expected.length, scored(expected.slice(0, limit))]);
      const first = index.search({ q, limit });
      const second = index.search({ q, limit, bookmark: first.bookmark });
      expect(scored([...first.hits, ...second.hits]), q).toEqual(scored(expected.slice(0, 2 * limit)));
      expect(first.total_hits).toBe(Math.min(expected.length, 1000));
      if (first.total_hits_relation !== 'EQUAL_TO') skipping++;
    }
  };
  fc.assert(
    fc.property(fc.nat(), rounds, fc.constantFrom(20_000, 1e9), queries, fc.constantFrom(1, 10, 300), check),
    fewRuns,
  );
  expect(skipping).toBeGreaterThan(0);
});

test('each snapshot of an index that takes small changes keeps its answers, which are those of one built afresh', () => {
  let journals = 0;
  const check = (seed, writes, budget, idCount, query, text) => {
    const { index, history } = afterWrites(seed, writes, budget, idCount);
    // Snapshots share a journal, and what it keeps for a later one must not show in an earlier one.
    for (const { snapshot, docs } of [...history, ...history.slice(-4, -1).reverse()]) {
      const fresh = bareIndex();
      fresh.write(docs.toSorted((a, b) => a.seq - b.seq).map((doc) => ({ ...doc, calls: callsOf(doc) })));
      const asked = [{ q: written(query) }, { text, fuzzy: true }, { q: '*:*', sort: '-n', counts: ['tag'] }];
      for (const options of asked) expect(index.search(options, undefined, snapshot)).toEqual(fresh.search(options));
      if (snapshot.changes.size > 0) journals++;
    }
  };
  fc.assert(
    fc.property(
      fc.nat(),
      fc.array(roundOf(1, 1, 2, 40), { minLength: 2, maxLength: 15 }),
      fc.constantFrom(100_000, 1e9),
      fc.constantFrom(1, 4, 200),
      anyQuery,
      fc.constantFrom('a', 'c', 'b ab', 'abcc', 't1'),
      check,
    ),
  );
  expect(journals).toBeGreaterThan(50);
});

test('sorted pages, counts and ranges are those of a plain loop', () => {
  const check = (seed, writes, query) => {
    const { index, docs } = afterWrites(seed, writes);
    const expected = modelHits(query, docs).sort((a, b) => b.n - a.n || a.tag.localeCompare(b.tag));
    const ranges = {
      n: [
        { label: 'low', max: 0, max_inclusive: false },
        { label: 'middle', min: -1, max: 1 },
      ],
    };
    const options = { q: written(query), sort: ['-n', 'tag', 'relevance'], limit: 40, counts: ['tag'], ranges };
    const first = index.search(options);
    const second = index.search({ ...options, bookmark: first.bookmark });
    expect([...idsOf(first), ...idsOf(second)]).toEqual(idsOf({ hits: expected.slice(0, 80) }));
    const count = (test) => expected.filter(test).length;
    expect(second.counts.tag).toEqual(
      Object.fromEntries(expected.map(({ tag }) => [tag, count((it) => it.tag === tag)])),
    );
    expect(second.ranges.n).toEqual({ low: count(({ n }) => n < 0), middle: count(({ n }) => Math.abs(n) <= 1) });
  };
  fc.assert(fc.property(fc.nat(), rounds, anyQuery, check), { numRuns: Math.ceil(fewRuns.numRuns / 2) });
});

test('removing every document leaves nothing behind', () => {
  const { index, docs } = afterWrites(
    1,
    [
      { size: 3000, gap: 1 },
      { size: 200, gap: 30, deletes: true },
      { size: 20, gap: 1 },
    ],
    20_000,
  );
  expect(index.snapshot().packs.size).toBeGreaterThan(50);
  index.write(
    [],
    docs.map(({ seq }) => seq),
  );
  expect(index.snapshot()).toMatchObject({ packs: { size: 0 }, changes: { size: 0 } });
});

test('a fuzzy word finds every term within its edits', () => {
  const word = fc.string({ unit: fc.constantFrom(...'abcｚ𝒶'), minLength: 1, maxLength: 5 });
  const check = (words, typed, edits) => {
    const found = indexOfTexts(words).search({ q: `${typed}~${edits}`, limit: 50 });
    const expected = words.flatMap((it, i) => (distance(it, typed) <= edits ? String(i) : []));
    expect(idsOf(found).sort()).toEqual(expected.sort());
  };
  fc.assert(fc.property(fc.array(word, { maxLength: 40, size: 'max' }), word, fc.nat(2), check));
});

test('a range of strings goes by code points', () => {
  const word = fc.string({ unit: fc.constantFrom(...'abｚ𝒶'), minLength: 1, maxLength: 3 });
  const compare = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
  const check = (words, low, high) => {
    const expected = words.flatMap((it, i) => (compare(it, low) > 0 && compare(it, high) <= 0 ? String(i) : []));
    expect(idsOf(indexOfTexts(words).search({ q: `{${low} TO ${high}]` })).sort()).toEqual(expected.sort());
  };
  fc.assert(fc.property(fc.array(word), word, word, check));
});

test('a sloppy phrase matches if its words can be moved into place', () => {
  const words = (minLength, maxLength) => fc.array(fc.constantFrom('a', 'b', 'c'), { minLength, maxLength });
  const check = (text, phrase, slop) => {
    const positions = phrase.map((word) => text.flatMap((it, at) => (it === word ? at : [])));
    fc.pre(positions.every((list) => list.length > 0));
    const choices = positions.reduce((all, list) => all.flatMap((some) => list.map((at) => [...some, at])), [[]]);
    const fits = (chosen) => {
      const starts = chosen.map((at, i) => at - i);
      return new Set(chosen).size === chosen.length && Math.max(...starts) - Math.min(...starts) <= slop;
    };
    expect(phraseFrequency(positions, [...phrase.keys()], slop) > 0).toBe(choices.some(fits));
  };
  fc.assert(fc.property(words(2, 9), words(2, 4), fc.nat(4), check), {
    numRuns: 10 * fc.readConfigureGlobal().numRuns,
  });
});

test('numbers keep their value and their order as terms', () => {
  const number = fc.double({ noNaN: true });
  const check = (a, b) => {
    expect(termNumber(numberTerm(a))).toBe(a + 0);
    expect(numberTerm(a) < numberTerm(b)).toBe(a < b);
  };
  fc.assert(fc.property(number, number, check));
});

test('lengths are kept as Lucene keeps them', () => {
  expect([1, 24, 39, 40, 41, 100, 2 ** 31 - 1].map((length) => lengthOf(normOf(length)))).toEqual([
    1, 24, 39, 40, 40, 96, 2013265944,
  ]);
});
