import fc from 'fast-check';
import { expect, test } from 'vitest';
import { finishNow } from '#base/work.js';
import { RowIndex } from '#btree/row-index.js';
import { Tree } from '#btree/tree.js';
import { COLLATIONS } from '#collation/collate.js';

const IDS = [...'abcdefghijklmnopqrstuvwxyzABCé\ufffd😀'];
const byBytes = (a, b) => Buffer.from(a).compare(Buffer.from(b));
const all = ({ rows }) => rows.slice(0, rows.size);

/** Documents, each the list of keys that it emits. */
class Documents {
  keys = new Map();
  seq = 0;

  constructor(readonly collation) {}

  newIndex() {
    return new RowIndex({ kind: 'view', name: 'test/index', definition: null, collation: this.collation });
  }

  changeOf(id) {
    return { id, key: id, seq: this.seq, slot: IDS.indexOf(id), deleted: !this.keys.has(id) };
  }

  rowsOf(id) {
    return (this.keys.get(id) ?? []).map((key, nth) => ({ key, id, nth, value: nth }));
  }

  get ids() {
    return [...this.keys.keys()].sort(byBytes);
  }

  write(batch) {
    this.seq++;
    for (const [id, keys] of batch) keys ? this.keys.set(id, keys) : this.keys.delete(id);
  }

  /** The work that brings `index` up to date on `ids`. */
  apply(index, ids) {
    const byId = new Tree((a, b) => byBytes(a.id, b.id));
    byId.load(this.ids.map((id) => this.changeOf(id)));
    const rows = ids.map((id) => this.rowsOf(id)).map((list) => (list.length > 1 ? list : list[0]));
    return index.apply(
      ids.map((id) => this.changeOf(id)),
      rows,
      this.seq,
      byId.snapshot(),
    );
  }

  expected() {
    return this.ids.flatMap((id) => this.rowsOf(id)).sort((a, b) => this.collation.compare(a.key, b.key));
  }
}

// The two spellings of é are one key to ICU.
const key = fc.constantFrom(null, 1, 2, 'a', 'A', 'é', 'e\u0301', [], ['a'], ['a', 1], { a: 1 });
const write = fc.tuple(fc.constantFrom(...IDS), fc.option(fc.array(key, { maxLength: 4 })));
const batchOf = (maxLength) => fc.uniqueArray(write, { selector: ([id]) => id, maxLength, size: 'max' });
const step = fc.tuple(fc.oneof(batchOf(2), batchOf(30)), fc.constantFrom('apply', 'forget', 'restore'));

test.each(Object.values(COLLATIONS))('a $name index equals a fresh build after any changes', (collation) => {
  fc.assert(
    fc.property(fc.array(step), (steps) => {
      const documents = new Documents(collation);
      let index = documents.newIndex();
      for (const [batch, how] of steps) {
        documents.write(batch);
        let ids = batch.map(([id]) => id);
        // Both ways drop the rows of deleted documents without being given their changes.
        if (how === 'forget') index.forget(ids.map((id) => documents.changeOf(id)).filter(({ deleted }) => deleted));
        if (how === 'restore') {
          const { rows, seq } = index;
          index = documents.newIndex();
          index.restore(rows.leaves(), seq, (id) => (documents.keys.has(id) ? IDS.indexOf(id) : undefined));
        }
        if (how !== 'apply') ids = ids.filter((id) => documents.keys.has(id));
        finishNow(documents.apply(index, ids));

        const fresh = documents.newIndex();
        finishNow(documents.apply(fresh, documents.ids));
        expect(all(index)).toEqual(documents.expected());
        expect(all(fresh)).toEqual(all(index));
        expect(index.seq).toBe(documents.seq);
      }
    }),
  );
});

test('readers see nothing of a change until its work ends', () => {
  const documents = new Documents(COLLATIONS.icu);
  const index = documents.newIndex();
  documents.write(IDS.map((id) => [id, [1, 2]]));
  const seen = Array.from(documents.apply(index, IDS), () => index.seq + index.rows.size);
  expect(new Set(seen)).toEqual(new Set([0]));
  expect(index.rows.size).toBe(2 * IDS.length);
});
