// A CouchDB-compatible server for one database. SQLite keeps the documents and their latest revisions. Mangrove answers
// _find, views, search and _changes, and runs validators, filters and update handlers.
//
//   npm install --no-save better-sqlite3@12
//   FILE=books.sqlite PORT=5984 USERS='{"admin": "secret", "ana": "hers"}' node examples/server.mjs
import { createHash, randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { parse } from 'node:path';
import { serve } from '@hono/node-server';
import Database from 'better-sqlite3';
import { Hono } from 'hono';
import { basicAuth } from 'hono/basic-auth';
import { open, QueryError } from 'mangrove-query';
import { compileDesign } from 'mangrove-query/design';
import { createHandler } from 'mangrove-query/http';

const { FILE = 'db.sqlite', PORT = 5984, USERS } = process.env;
if (!USERS) throw new Error('Set USERS to names and passwords, such as {"admin": "secret"}.');
const NAME = parse(FILE).name;

// Storage. Every write is one statement, so a read on this connection sees only what is committed.

const sqlite = new Database(FILE);
sqlite.pragma('journal_mode = WAL');
sqlite.exec('CREATE TABLE IF NOT EXISTS docs (seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, json TEXT)');
const replace = sqlite.prepare('REPLACE INTO docs (id, json) VALUES (?, ?)');
const byId = sqlite.prepare('SELECT json FROM docs WHERE id = ?').pluck();
// Without the plus sign, SQLite compiles the statement again each time that its limit is bound.
const after = sqlite.prepare('SELECT seq, json FROM docs WHERE seq > ? ORDER BY seq LIMIT +?');
const commits = new EventEmitter();

/** The latest revision, which may be a deletion. */
const latest = (id) => JSON.parse(byId.get(id) ?? 'null');
const living = (doc) => (doc?._deleted ? null : doc);

// Writes

const isDesign = (id) => id.startsWith('_design/');
const userOf = (name) => ({ db: NAME, name, roles: name === 'admin' ? ['_admin'] : [] });
const conflict = () => new QueryError(409, 'conflict', 'Document update conflict.');

const designs = new Map();
for (const id of sqlite.prepare(`SELECT id FROM docs WHERE id GLOB '_design/*'`).pluck().all()) {
  if (living(latest(id))) designs.set(id, await compileDesign(latest(id)));
}

function requireAdmin({ roles }) {
  if (!roles.includes('_admin')) throw new QueryError(403, 'forbidden', 'You are not a db or server admin.');
}

async function write({ _id = randomUUID(), ...fields }, user) {
  if (typeof _id !== 'string' || !/^([^_]|_design\/.)/s.test(_id)) {
    throw new QueryError(400, 'illegal_docid', 'Only reserved document ids may start with underscore.');
  }
  const doc = { _id, ...fields };
  const old = latest(_id);
  if (isDesign(_id)) requireAdmin(user);
  else for (const design of designs.values()) await design.validate(doc, living(old), user);
  const compiled = isDesign(_id) && living(doc) && (await compileDesign(doc));

  // Another write may have come in while the sandbox ran. From here to the commit nothing waits.
  if (latest(_id)?._rev !== old?._rev || (doc._rev !== old?._rev && (doc._rev || living(old)))) {
    if (compiled) await compiled.close();
    throw conflict();
  }
  const hash = createHash('md5').update(JSON.stringify(doc)).digest('hex');
  const rev = `${Number.parseInt(old?._rev ?? '0', 10) + 1}-${hash}`;
  replace.run(_id, JSON.stringify(Object.assign({ _id, _rev: rev }, doc, { _rev: rev })));
  commits.emit('commit');

  const replaced = designs.get(_id);
  if (compiled) designs.set(_id, compiled);
  else designs.delete(_id);
  await replaced?.close();
  return { ok: true, id: _id, rev };
}

// Queries. The indexes are saved in a folder beside the file.

const db = await open({
  path: `${FILE}.indexes`,
  source: {
    changes(since = 0, { limit }) {
      const rows = after.all(since, limit);
      return {
        docs: rows.map((row) => JSON.parse(row.json)),
        seq: rows.at(-1)?.seq ?? since,
        done: rows.length < limit,
      };
    },
    fetch: (ids) => ids.map(latest),
    subscribe(onChange) {
      commits.on('commit', onChange);
      return () => commits.off('commit', onChange);
    },
    putDesign: (design) => write(design, userOf('admin')),
  },
});

// HTTP

const callers = new WeakMap();
const userIn = (c) => callers.get(c.req.raw);
const queries = createHandler(db, { name: NAME, caller: (request) => ({ userCtx: callers.get(request) }) });
const errorOf = ({ error = 'unknown_error', reason, message }) => ({ error, reason: reason ?? message });

const app = new Hono({ strict: false });
app.onError((thrown, c) => thrown.getResponse?.() ?? c.json(errorOf(thrown), thrown.status ?? 500));
const [first, ...others] = Object.entries(JSON.parse(USERS)).map(([username, password]) => ({ username, password }));
const invalidUserMessage = { error: 'unauthorized', reason: 'Name or password is incorrect.' };
const onAuthSuccess = (c, name) => callers.set(c.req.raw, userOf(name));
app.use(basicAuth({ ...first, invalidUserMessage, onAuthSuccess }, ...others));

const routes = app.basePath(`/${NAME}`);
const DOC = ['/:id{[^_/][^/]*}', '/:id{_design(?:/|%2F)[^/]+}'];

routes.post('/', async (c) => c.json(await write(await c.req.json(), userIn(c)), 201));
routes.post('/_bulk_docs', async (c) => {
  const results = [];
  for (const doc of (await c.req.json()).docs) {
    results.push(await write(doc, userIn(c)).catch((thrown) => ({ id: doc._id, ...errorOf(thrown) })));
  }
  return c.json(results, 201);
});
routes.on('GET', DOC, (c) => {
  const doc = latest(c.req.param('id'));
  return living(doc) ? c.json(doc) : c.json({ error: 'not_found', reason: doc ? 'deleted' : 'missing' }, 404);
});
routes.on('PUT', DOC, async (c) => {
  const doc = { _rev: c.req.query('rev'), ...(await c.req.json()), _id: c.req.param('id') };
  return c.json(await write(doc, userIn(c)), 201);
});
routes.on('DELETE', DOC, async (c) => {
  return c.json(await write({ _id: c.req.param('id'), _rev: c.req.query('rev'), _deleted: true }, userIn(c)));
});
routes.on(['POST', 'PUT'], '/_design/:design/_update/:handler/:id?', async (c) => {
  const { design, handler, id = null } = c.req.param();
  const compiled = designs.get(`_design/${design}`);
  if (!compiled) throw new QueryError(404, 'not_found', 'missing');
  const req = { id, query: c.req.query(), body: await c.req.text(), uuid: randomUUID(), userCtx: userIn(c) };
  const [doc, { code, headers, json, body }] = await compiled.update(handler, id && living(latest(id)), req);
  if (doc) await write(doc, userIn(c));
  const status = code ?? (doc ? 201 : 200);
  return json === undefined ? c.text(body ?? '', status, headers) : c.json(json, status, headers);
});
app.all('*', (c) => {
  // What the handler writes comes to putDesign, which acts as an admin.
  const isQuery =
    c.req.method === 'POST' && /\/_(find|explain|all_docs|changes|view|search|nouveau)\b/.test(c.req.path);
  if (!isQuery && c.req.method !== 'GET' && c.req.method !== 'HEAD') requireAdmin(userIn(c));
  return queries(c.req.raw);
});

serve({ fetch: app.fetch, hostname: '127.0.0.1', port: Number(PORT) }, ({ port }) => {
  console.log(`http://127.0.0.1:${port}/${NAME}`);
});
