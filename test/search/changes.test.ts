import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { finishNow } from '#base/index.js';
import { IndexWriter } from '#search/index.js';
import { counted, DigitReader } from '#search/postings/digits.js';
import { IndexReader } from '#search/postings/reader.js';
import { WordTable } from '#search/postings/word-table.js';
import { IndexTrees, inMemory } from '#src/engine/indexes/trees.js';
import { anyQuery, documentMaker, modelHits, written } from './model.js';
import { idsOf, indexOfTexts } from './support.js';

const FIELDS = [
  { name: 'text', type: 'string' },
  { name: 'n', type: 'number' },
];

test('in memory, a search between small writes finds the documents as they were at its call', async () => {
  const check = async (seed, idCount, steps) => {
    const { below, make } = documentMaker(seed);
    const db = await open();
    await db.createIndex({
      type: 'nouveau',
      ddoc: 'd',
      name: 'x',
      index: { fields: FIELDS, default_field: { analyzer: 'standard' } },
    });
    const live = new Map();
    const bodyOf = ({ id, words, n }) => ({ _id: id, text: words.join(' '), n });
    const searches = [];
    for (const { writes, size, deletes, reads, query } of steps) {
      for (let i = 0; i < writes; i++) {
        const docs = Array.from({ length: size }, () => make(`id${below(idCount)}`));
        const gone = deletes ? [`id${below(idCount)}`] : [];
        await db.update([...docs.map(bodyOf), ...gone.map((_id) => ({ _id, _deleted: true }))]);
        for (const doc of docs) live.set(doc.id, doc);
        for (const id of gone) live.delete(id);
      }
      if (reads) expect(await db.count({ selector: {} })).toBe(live.size);
      const expected = modelHits(query, [...live.values()]).map(({ id, score }) => [bodyOf(live.get(id)), score]);
      const searching = db.search('d/x', { q: written(query), limit: 20, include_docs: true });
      searches.push(searching.then(({ hits }) => [hits.map(({ doc, score }) => [doc, score]), expected.slice(0, 20)]));
    }
    for (const [found, expected] of await Promise.all(searches)) expect(found).toEqual(expected);
    await db.close();
  };
  const rarely = fc.constantFrom(false, false, false, false, true);
  const step = fc.record({
    writes: fc.constantFrom(0, 1, 1, 3),
    size: fc.constantFrom(1, 1, 2, 15, 300),
    deletes: rarely,
    reads: rarely,
    query: anyQuery,
  });
  const steps = fc.array(step, { minLength: 8, maxLength: 20 });
  await fc.assert(fc.asyncProperty(fc.nat(), fc.constantFrom(3, 40, 1500), steps, check), {
    numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 3),
  });
});

test('with no store, a failed update keeps the journal as queries last saw it, and no more', () => {
  const contents = new IndexTrees((openTree, last) => new IndexWriter(openTree, false, last), undefined, inMemory());
  const add = (seq) => {
    finishNow(contents.add([{ seq, id: `id${seq}`, values: [{ column: 's', text: 'word' }] }], seq));
    finishNow(contents.flush());
  };
  for (const seq of [1, 2]) {
    add(seq);
    contents.publish();
  }
  add(3);
  contents.rollBack();
  add(4);
  contents.publish();
  const reader = new IndexReader(contents.state);
  const seqs = reader
    .postings('sword')
    .within(0, 10)
    .flatMap((block) => block.decode().seqs);
  expect([seqs, reader.recent.size]).toEqual([[1, 2, 4], 2]);
});

test('the table of a journal tells words apart, even when there are so many that some share a hash', () => {
  const terms = Array.from({ length: 300_000 }, (_, n) => (Math.imul(n, 0x2545f491) >>> 0).toString(36));
  const record = terms.map(counted).join('');
  const table = new WordTable();
  table.add({ column: 'c', record }, terms.length, new DigitReader(record), undefined);
  expect(terms.filter((term) => table.find(`c${term}`, 0, 1).length !== 1)).toEqual([]);
});

test('a prefix finds the words of a journal, whether few or many have come since the last such search', () => {
  const index = indexOfTexts(['first']);
  const owners = new Map();
  for (const [round, count] of [300, 3, 300, 3].entries()) {
    const words = Array.from({ length: count }, (_, n) => `w${(n * 37) % 300}x${round}`);
    index.write([{ seq: round + 2, id: `id${round}`, calls: [['text', 'default', words.join(' ')]] }]);
    for (const word of words) owners.set(word, `id${round}`);
    for (const [word, id] of owners) expect(idsOf(index.search({ q: `${word}*` }))).toEqual([id]);
  }
  expect(index.snapshot().changes.size).toBe(4);
});
