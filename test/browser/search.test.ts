import { expect, test } from 'vitest';
import { reload, siteOf } from './site.ts';

/** Runs in the page. */
async function openBooks() {
  globalThis.indexed = [];
  globalThis.db = await open({ path: 'books', onProgress: ({ done }) => indexed.push(done) });
}

/** Runs in the page. */
async function ask(text) {
  const { hits } = await db.search('books/words', { text, highlight_fields: ['about'] });
  return hits.map(({ id, score, highlights }) => ({ id, score, marked: highlights.about[0] }));
}

test('search loads on first use, follows changes, and keeps its index across a reload', async () => {
  const site = await siteOf("export { open } from 'mangrove-query'", { csp: "script-src 'self'" });
  const page = await site.tab();
  await page.evaluate(openBooks);
  await page.evaluate(() =>
    db.update([
      { _id: 'dune', about: 'A desert planet' },
      { _id: 'solaris', about: 'Planets with oceans' },
      { _id: 'emma', about: 'A young woman' },
    ]),
  );
  expect(site.hasFetched(/search\/postings/)).toBe(false);

  const index = { default_field: { analyzer: 'english' } };
  await page.evaluate((index) => db.createIndex({ type: 'text', ddoc: 'books', name: 'words', index }), index);
  expect(site.hasFetched(/search\/postings/)).toBe(true);
  expect(await page.evaluate(ask, 'planets des')).toMatchObject([
    { id: 'dune', marked: 'A <em>desert</em> <em>planet</em>' },
  ]);

  await page.evaluate(() => db.update([{ _id: 'dune', about: 'An ocean of sand, and spice' }]));
  const before = await page.evaluate(ask, 'ocean');
  expect(before.map(({ id }) => id)).toEqual(['solaris', 'dune']);
  await page.evaluate(() => db.close());

  await reload(page);
  await page.evaluate(openBooks);
  expect(await page.evaluate(ask, 'ocean')).toEqual(before);
  expect(await page.evaluate(ask, 'desert')).toEqual([]);
  expect(await page.evaluate(() => indexed)).toEqual([]);
});
