import nano from 'nano';
import { describe, test } from 'vitest';
import { caseFiles, replay } from '../conformance/replay.ts';
import { served } from '../http/served.ts';

/** The calls that `replay` makes, sent by nano. Documents cannot be written over HTTP, so they go to `db`. */
function throughNano(db, origin) {
  const server = nano(origin);
  const post = (path, body) => server.request({ db: 'db', path, method: 'POST', body });
  const isDesign = (doc) => doc._id.startsWith('_design/');
  const segment = (name) => encodeURIComponent(name.replace('_design/', ''));
  const client = server.use('db');
  // A query string has no types, so only a body can carry an option of the wrong one.
  const fitsUrl = (options) =>
    Object.entries(options).every(([name, value]) =>
      /key$/.test(name) ? true : /^(skip|limit|group_level)$/.test(name) ? Number.isInteger(value) : value === true,
    );
  const calls = {
    update: (docs) => (docs.every(isDesign) ? client.bulk({ docs }) : db.update(docs)),
    createIndex: (request) => client.createIndex(request),
    deleteIndex: ({ ddoc, name }) =>
      server.request({ db: 'db', path: `_index/${segment(ddoc)}/json/${segment(name)}`, method: 'DELETE' }),
    getIndexes: () => server.request({ db: 'db', path: '_index' }),
    find: (request) => client.find(request),
    explain: (request) => post('_explain', request),
    allDocs: (options = {}) => (fitsUrl(options) ? client.list(options) : post('_all_docs', options)),
    query(name, options = {}) {
      const [ddoc, view] = name.split(/\/(.*)/s);
      if (fitsUrl(options)) return client.view(ddoc, view, options);
      return post(`_design/${segment(ddoc)}/_view/${segment(view)}`, options);
    },
  };
  const withStatus =
    (call) =>
    async (...args) => {
      try {
        return await call(...args);
      } catch (thrown) {
        throw Object.assign(thrown, { status: thrown.statusCode ?? thrown.status });
      }
    };
  return Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, withStatus(call)]));
}

describe.each(caseFiles)('$file', ({ scenarios }) => {
  test.each(scenarios)('$name', async (scenario) => {
    const { db, origin } = await served({}, [], { strict: true });
    await replay(throughNano(db, origin), scenario, { strict: true });
  });
});
