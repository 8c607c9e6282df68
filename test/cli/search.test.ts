import { expect, test } from 'vitest';
import { jsonLines, workspace } from './run.js';

const space = workspace();
const NOTES = [
  { title: 'Crème brûlée', body: 'Burn the <b>sugar</b> \u001b[2J & serve.', year: 1990 },
  { title: 'Sugar', body: 'Sugar and more sugar.', file: 'old_recipes.pdf', year: 2020 },
];
space.file('notes.jsonl', jsonLines(NOTES));
const search = (...args) => space.mangrove('search', ...args);

test.concurrent('hits are ranked, and their text cannot command the terminal', async () => {
  const { stdout } = await search('notes.jsonl', 'suga', '--format', 'table');
  expect(stdout.replace(/ +\d\.\d\d$/gm, '').split('\n')).toEqual([
    '1. row 2',
    '   title: [Sugar]',
    '   body: [Sugar] and more [sugar].',
    '2. row 1  Crème brûlée',
    '   body: Burn the <b>[sugar]</b> \\u001b[2J & serve.',
    '2 hits',
    '',
  ]);
});

test.concurrent.each([
  [['creme'], [1990]],
  [['2', '--lucene'], []],
  [['1990'], [1990]],
  [['recipes', '--in', 'file'], [2020]],
  [['sguar', '--fuzzy', '--where', 'year: {$gt: 2000}'], [2020]],
  [['sugar', '--in', 'title'], [2020]],
  [['sugar AND year:[* TO 2000]', '--lucene'], [1990]],
  [['burning', '--analyzer', 'english'], [1990]],
])('%j', async (args, years) => {
  expect((await search('notes.jsonl', ...args)).rows.map(({ doc }) => doc.year)).toEqual(years);
});

test.concurrent('a store gets an index only with --keep', async () => {
  await space.mangrove('import', 'notes.jsonl', 'store');
  expect(await search('store', 'serve')).toMatchObject({
    rows: [{ doc: NOTES[0] }],
    stderr: expect.stringContaining('--keep'),
  });
  expect((await space.mangrove('index', 'list', 'store')).rows).toEqual([]);
  await search('store', 'serve', '--keep');
  expect(await search('store', 'serve')).toMatchObject({ rows: [{ doc: NOTES[0] }], stderr: '' });
  expect((await space.mangrove('index', 'list', 'store')).rows).toMatchObject([{ name: 'words' }]);
});
