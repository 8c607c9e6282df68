// The example needs better-sqlite3, which is among the benchmark's peers.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';
import { direct, newUrl } from './databases.ts';

async function startExample(folder) {
  const env = { ...process.env, FILE: join(folder, 'books.db'), PORT: '0', USERS: '{"admin":"admin","ivy":"pw"}' };
  const child = spawn(process.execPath, ['--input-type=module'], { cwd: 'bench', env, stdio: ['pipe', 'pipe', 2] });
  const exit = once(child, 'exit');
  const kill = () => child.kill() && exit;
  onTestFinished(kill);
  child.stdin.end(readFileSync('examples/server.mjs'));
  const [line] = await Promise.race([once(child.stdout, 'data'), exit]);
  return { url: String(line).trim(), kill };
}

const as = (who, url) => direct(url.replace(/\/\/(.*@)?/, `//${who}@`));

const design = {
  _id: '_design/shelf',
  lib: { rules: 'exports.isYear = function (year) { return typeof year === "number"; };' },
  validate_doc_update: `function (doc, old, user) {
    if (old && old.owner !== user.name) throw { unauthorized: 'Not yours.' };
    if (!doc._deleted && !require('lib/rules').isYear(doc.year)) throw { forbidden: 'A book needs a year.' };
  }`,
  filters: { mine: 'function (doc, req) { return doc.owner === req.userCtx.name && doc.year > req.query.after; }' },
  updates: {
    lend: 'function (doc, req) { doc.lent = JSON.parse(req.body).to; return [doc, { json: { ok: doc._id } }]; }',
  },
  views: { byAuthor: { map: 'function (doc) { emit([doc.author, doc.year], doc.year); }', reduce: '_count' } },
};

const book = (_id, author, year, owner = 'ivy') => ({ _id, author, year, owner });

/** What a client does with a database, and the outcome of each step. */
async function writeAndAsk(url) {
  const [admin, ivy] = [as('admin:admin', url), as('ivy:pw', url)];
  const edit = async (who, id, fields) => who.insert({ ...(await who.get(id)), ...fields });
  return outcomesOf([
    () => ivy.insert(design),
    () => admin.insert({ _id: '_design/bad', views: { v: { map: 'function (' } } }),
    () => admin.insert(design),
    () => admin.createIndex({ index: { fields: ['year'] }, ddoc: 'years', name: 'year' }),
    () => admin.createIndex({ index: { fields: ['owner'] }, ddoc: 'years', name: 'owner' }),
    () => admin.get('_design/years').then(({ _rev, views }) => [_rev, Object.keys(views).sort()]),
    () => ivy.insert(book('emma', 'Austen', 1815)),
    () => ivy.insert(book('emma', 'Austen', 1816)),
    () => ivy.insert(book('undated', 'Nobody', null)),
    () => ivy.bulk({ docs: [book('a/b', 'Austen', 1817), book('ivanhoe', 'Scott', 1819), book('x', 'Scott', 'soon')] }),
    () => admin.insert(book('jane', 'Brontë', 1847, 'admin')),
    () => edit(ivy, 'emma', { year: 1816 }),
    () => edit(ivy, 'jane', { year: 1848 }),
    async () => ivy.destroy('ivanhoe', (await ivy.get('ivanhoe'))._rev),
    () => ivy.atomic('shelf', 'lend', 'emma', { to: 'Tom' }),
    () => as('ivy:wrong', url).get('emma'),
    async () => {
      const { update_seq: since } = await ivy.info();
      const waiting = ivy.changes({ since, feed: 'longpoll' });
      await ivy.insert(book('frankenstein', 'Shelley', 1818));
      return waiting;
    },
  ]);
}

function ask(url) {
  const ivy = as('ivy:pw', url);
  return outcomesOf([
    () => ivy.get('a/b'),
    () => ivy.get('ivanhoe'),
    () => ivy.get('nothing'),
    () => ivy.info().then(({ doc_count, doc_del_count }) => [doc_count, doc_del_count]),
    () => ivy.list({ keys: ['emma', 'ivanhoe', 'nothing'], include_docs: true }).then(({ rows }) => rows),
    () => ivy.list({ startkey: 'b' }),
    () => ivy.find({ selector: { year: { $gt: 1815 } }, sort: [{ year: 'desc' }], limit: 3 }).then(({ docs }) => docs),
    () => ivy.find({ selector: { year: { $in: 1 } } }),
    () => ivy.view('shelf', 'byAuthor', { group_level: 1 }),
    () => ivy.view('shelf', 'byAuthor', { reduce: false, include_docs: true, startkey: ['B'] }),
    () => ivy.changes(),
    () => ivy.changes({ filter: 'shelf/mine', after: 1816 }),
  ]);
}

/** Hashes of revisions, sequences and the wording of the servers' own errors are each server's own. */
async function outcomesOf(steps) {
  const outcomes = [];
  for (const step of steps) {
    const outcome = await step().catch(({ statusCode, error, reason }) => ({
      statusCode,
      error,
      ...(statusCode !== 400 && { reason }),
    }));
    const text = JSON.stringify(outcome, (key, value) => (/^(last_)?seq$/.test(key) ? undefined : value));
    outcomes.push(JSON.parse(text.replace(/"(\d+)-[\da-f]{32}"/g, '"$1"')));
  }
  return outcomes;
}

test('nano gets the same answers from the example server as from CouchDB, also after it was killed', async () => {
  const couch = newUrl();
  await direct(couch).create();
  await direct(couch).insert({ members: { names: ['ivy'] } }, '_security');
  await direct(`${inject('server')}/_users`).put({
    ...{ _id: 'org.couchdb.user:ivy', type: 'user' },
    ...{ name: 'ivy', password: 'pw', roles: [] },
  });
  const folder = tempFolder();
  const example = await startExample(folder);

  const written = await writeAndAsk(couch);
  expect(written.flatMap(({ statusCode = [] }) => statusCode)).toEqual([403, 400, 409, 403, 401, 401]);
  expect(await writeAndAsk(example.url)).toEqual(written);
  const answers = await ask(couch);
  expect(await ask(example.url)).toEqual(answers);
  await example.kill();
  expect(await ask((await startExample(folder)).url)).toEqual(answers);
});
