// Run by memory.test.ts under a small heap, as `long-texts.mjs FOLDER CASE`. Prints what each step gave.
import { open, QueryError } from 'mangrove-query';

const [path, name] = process.argv.slice(2);

/** Joins words in pieces, so that making the text takes less of the heap than indexing it. */
const textOf = (count, word) =>
  Array.from({ length: count / 1000 }, (_, i) =>
    Array.from({ length: 1000 }, (_, j) => word(1000 * i + j)).join(' '),
  ).join(' ');

const distinct = (n) => `w${n.toString(36)}`;
const db = await open({ path });
await db.createIndex({ type: 'text', ddoc: 'd', name: 'x', index: {} });

async function ask(options) {
  try {
    const { total_hits } = await db.search('d/x', options);
    console.log(total_hits);
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    console.log(`${error.status}${error.reason.includes('"log"') ? ' log' : ''}`);
  }
}

const CASES = {
  async distinct() {
    await db.update([
      { _id: 'log', text: textOf(2e6, distinct) },
      { _id: 'note', text: 'w5' },
    ]);
    await ask({ q: 'w5' });
    await db.update([{ _id: 'log', text: textOf(15e4, distinct) }]);
    await ask({ q: 'w5' });
    await db.update([{ _id: 'log', _deleted: true }]);
    await ask({ q: 'w5' });
  },
  async repeated() {
    await db.update([{ _id: 'log', text: textOf(2e6, () => 'a') }]);
    await ask({ q: '"a a a"', highlight_fields: ['text'] });
    console.log(
      await db.count({
        selector: {
          $or: [
            { $text: 'a a', _id: 'log' },
            { $text: 'b', n: 1 },
          ],
        },
      }),
    );
  },
  async numbers() {
    await db.update([{ _id: 'log', values: Array.from({ length: 1e6 }, (_, n) => n) }]);
    await ask({ text: '4711' });
  },
  async many() {
    for (let n = 0; n < 140; n++) {
      const text = `fox ${n} somewhatlongword${n} ${'-'.repeat(2 ** 20)}`;
      await db.update([
        { _id: `long${n}`, text },
        { _id: `short${n}`, text: 'hen' },
      ]);
    }
    await ask({ q: 'fox', limit: 200, include_docs: true });
    await ask({ q: 'fox', limit: 200, highlight_fields: ['text'], sort: 'text', counts: ['text'] });
    await ask({ q: 'fox', limit: 200, highlight_fields: ['text'], highlight_size: 0 });
    await ask({ q: 'fox', selector: { text: { $gt: 'f' } } });
  },
};

await CASES[name]();
await db.close();
