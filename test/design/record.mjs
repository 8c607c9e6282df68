// Asks a real CouchDB each case in cases.jsonl, and writes its answer back into that file as `answer`.
//   node test/design/record.mjs http://admin:admin@127.0.0.1:15984
// The server must be a throw-away one: this makes databases, and the user "ann".
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';

const file = new URL('cases.jsonl', import.meta.url);
const { origin, username, password } = new URL(process.argv[2]);
const LOGINS = { admin: `${username}:${password}`, ann: 'ann:ann' };

async function ask(method, path, body, user = 'admin') {
  const headers = { 'content-type': 'application/json', ...(user && { authorization: `Basic ${btoa(LOGINS[user])}` }) };
  const response = await fetch(origin + path, {
    method,
    headers,
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
  return { status: response.status, body: isJson ? JSON.parse(text) : text, headers: response.headers };
}

/** The reason is kept only where the design document chose it. */
function failure({ status, body: { error, reason } }, design) {
  // A filter's error comes wrapped in an Erlang term, which starts with its name.
  if (error === 'error') return { status, error: /^\{(?:<<")?(\w+)/.exec(reason)[1] };
  const isChosen = status === 401 || status === 403 || JSON.stringify(design).includes(`'${reason}'`);
  return { status, error, ...(isChosen && { reason }) };
}

const CALLS = {
  async store(db, { design }) {
    const put = await ask('PUT', `${db}/_design/d`, design);
    return put.status === 201 ? 'ok' : failure(put, {});
  },
  async validate(db, { design, newDoc, oldDoc, userCtx, secObj }) {
    const _rev = oldDoc ? (await ask('PUT', `${db}/${oldDoc._id}`, oldDoc)).body.rev : undefined;
    await ask('PUT', `${db}/_design/d`, design);
    await ask('PUT', `${db}/_security`, secObj);
    const put = await ask('PUT', `${db}/${newDoc._id}`, { ...newDoc, _rev }, userCtx.name);
    return put.status < 300 ? 'ok' : failure(put, design);
  },
  async filter(db, { design, name, docs, req }) {
    await ask('POST', `${db}/_bulk_docs`, { docs });
    await ask('PUT', `${db}/_design/d`, design);
    const query = req ? { ...req.query, filter: `d/${name}` } : { filter: '_view', view: `d/${name}` };
    const feed = await ask('GET', `${db}/_changes?${new URLSearchParams(query)}`);
    return feed.status === 200
      ? docs.map(({ _id }) => feed.body.results.some(({ id }) => id === _id))
      : failure(feed, design);
  },
  async update(db, { design, name, doc, req: { method, id, query, body } }) {
    if (doc) await ask('PUT', `${db}/${doc._id}`, doc);
    await ask('PUT', `${db}/_design/d`, design);
    const sent = await ask(
      method,
      `${db}/_design/d/_update/${name}${id ? `/${id}` : ''}?${new URLSearchParams(query)}`,
      body,
    );
    if (sent.body.error) return failure(sent, design);
    const writtenId = sent.headers.get('x-couch-id');
    const { _rev, ...written } = writtenId ? (await ask('GET', `${db}/${writtenId}`)).body : {};
    return { code: sent.status, body: sent.body, written: writtenId ? written : null };
  },
};

await ask('PUT', '/_users/org.couchdb.user:ann', { type: 'user', name: 'ann', password: 'ann', roles: ['editor'] });
const lines = [];
for (const line of readFileSync(file, 'utf8').trim().split('\n')) {
  const question = JSON.parse(line);
  // A database that is made again under one name may answer from the caches of the last.
  const db = `/case-${randomUUID()}`;
  await ask('PUT', `${db}?partitioned=${question.partitioned ?? false}`);
  lines.push(JSON.stringify({ ...question, answer: await CALLS[question.call](db, question) }));
  await ask('DELETE', db);
}
writeFileSync(file, `${lines.join('\n')}\n`);
