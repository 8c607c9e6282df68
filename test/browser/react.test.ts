import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { siteOf } from './site.ts';

const [, HOOK] = /## A React hook.*?```js\n(.*?)```/s.exec(readFileSync('docs/recipes.md', 'utf8'));

const APP = `${HOOK}
  import { open } from 'mangrove-query';
  import { createElement, StrictMode } from 'react';
  import { createRoot } from 'react-dom/client';

  export const db = await open();
  export const watches = new Set();
  const counted = {
    watch(request, listener) {
      const stop = db.watch(request, listener);
      watches.add(stop);
      return () => watches.delete(stop) && stop();
    },
  };
  function List({ shelf }) {
    const docs = useFind(counted, { selector: { shelf }, sort: ['_id'] });
    return createElement('p', null, docs ? docs.map((doc) => doc._id).join() : 'Loading');
  }
  export const root = createRoot(document.body.appendChild(document.createElement('div')));
  export const show = (shelf) => root.render(createElement(StrictMode, null, createElement(List, { shelf })));
`;

test("the recipe's hook follows writes and its request, and stops when it is unmounted", async () => {
  const page = await (await siteOf(APP)).tab();
  const shows = (text) => expect.poll(() => page.textContent('p'), { timeout: 20_000 }).toBe(text);
  await page.evaluate("db.update([{ _id: 'a', shelf: 1 }, { _id: 'b', shelf: 2 }]).then(() => show(1))");
  await shows('a');
  await page.evaluate("db.update([{ _id: 'c', shelf: 1 }])");
  await shows('a,c');
  await page.evaluate('show(2)');
  await shows('b');
  expect(await page.evaluate('watches.size')).toBe(1);
  expect(await page.evaluate('root.unmount(), watches.size')).toBe(0);
});
