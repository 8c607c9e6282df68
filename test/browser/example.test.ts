// The example app, as Vite builds it for production.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';
import { siteOfBuild } from './site.ts';

const run = (tool, ...args) =>
  promisify(execFile)(`node_modules/.bin/${tool}`, args, { env: { ...process.env, NODE_ENV: 'production' } });

const countsIn = async (page) =>
  (await page.locator('nav b').allTextContents()).map((text) => Number(text.replaceAll(',', '')));
const totalIn = async (page) => (await countsIn(page)).reduce((sum, count) => sum + count);
const titlesIn = (page) => page.locator('li b').allTextContents();
const click = (page, name) => page.getByRole('button', { name }).first().click();

test('the example type-checks', () => run('tsc', '--project', 'examples/inspections'));

test("the tutorial's code is the example's", () => {
  const read = (path) => readFileSync(path, 'utf8').replace(/^ +/gm, '');
  const example = readdirSync('examples/inspections').map((name) => read(`examples/inspections/${name}`));
  const blocks = [...read('docs/tutorial.md').matchAll(/^```tsx\n(.*?)^```/gms)].map(([, block]) => block);
  expect(blocks.length).toBeGreaterThan(5);
  expect(blocks.filter((block) => !example.some((file) => file.includes(block)))).toEqual([]);
});

test('the example keeps 50,000 findings live in two tabs, offline', async () => {
  const folder = tempFolder();
  await run('vite', 'build', 'examples/inspections', '--outDir', folder);
  const site = await siteOfBuild(folder);
  const first = await site.blankTab();
  await click(first, /made-up/);
  await expect.poll(() => totalIn(first), { timeout: 120_000 }).toBe(50_000);
  await first.reload();
  const second = await site.blankTab();
  const tabs = [first, second];
  for (const tab of tabs) await expect.poll(() => titlesIn(tab)).toHaveLength(25);
  for (const tab of tabs) await expect.poll(() => totalIn(tab)).toBe(50_000);
  await first.context().setOffline(true);
  site.isBroken = true;

  const dates = await second.locator('li time').allTextContents();
  expect(dates).toEqual(dates.toSorted().reverse());
  for (const name of await second.locator('li span').allTextContents()) expect(name).toMatch(/^\w+ \w+$/);

  // Both tabs edit the first finding. The second to save is told, and then keeps both edits.
  const [open, scheduled, fixed] = await countsIn(second);
  for (const tab of tabs) await tab.locator('li button').first().click();
  await first.getByLabel('Title').fill('Wasps in the café');
  await click(first, 'Save');
  await expect.poll(async () => (await titlesIn(second))[0]).toBe('Wasps in the café');
  await second.getByLabel('Status').selectOption('fixed');
  await click(second, 'Save');
  expect(await second.getByRole('alert').textContent()).toContain('Wasps in the café');
  await click(second, 'Save');
  for (const tab of tabs) await expect.poll(() => countsIn(tab)).toEqual([open - 1, scheduled, fixed + 1]);

  // The tab that is left takes over, and searches.
  await first.close();
  await click(second, /fixed/);
  await second.getByRole('searchbox').pressSequentially('wasps caf');
  await expect.poll(() => titlesIn(second)).toEqual(['Wasps in the café']);
});
