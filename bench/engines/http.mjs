// CouchDB's protocol, over connections that are kept alive.
import { Agent, request } from 'node:http';

const agent = new Agent({ keepAlive: true });

/** Rejects unless the status is a success, or is `allowed`. */
export function call(method, url, body, allowed) {
  return new Promise((resolve, reject) => {
    const onResponse = (response) => {
      const { statusCode } = response;
      let text = '';
      response.setEncoding('utf8').on('error', reject);
      response.on('data', (chunk) => (text += chunk));
      response.on('end', () => {
        if (statusCode < 300 || statusCode === allowed) resolve(JSON.parse(text));
        else reject(new Error(`${method} ${new URL(url).pathname} gave ${statusCode}: ${text}`));
      });
    };
    const headers = { accept: 'application/json', 'content-type': 'application/json' };
    request(url, { method, agent, headers }, onResponse).on('error', reject).end(JSON.stringify(body));
  });
}

/** Only what needs an admin is sent to `adminUrl`, since checking a password costs a server time. */
export function client(adminUrl, user = { username: '', password: '' }) {
  const url = Object.assign(new URL(adminUrl), user).href;
  const revs = new Map();
  return {
    isEmpty: async () => (await call('GET', url)).doc_count === 0,
    insert: (docs) => call('POST', `${url}/_bulk_docs`, { docs }),
    add: (doc) => call('POST', url, doc),
    get: (id) => call('GET', `${url}/${id}`),
    async learnRevisions(keys) {
      for (const { id, value } of (await call('POST', `${url}/_all_docs`, { keys })).rows) revs.set(id, value.rev);
    },
    write: async (doc) => revs.set(doc._id, (await call('POST', url, { ...doc, _rev: revs.get(doc._id) })).rev),
    async index(field) {
      await call('POST', `${adminUrl}/_index`, { index: { fields: [field] } });
      // CouchDB builds an index on its first use.
      await call('POST', `${url}/_find`, { selector: { [field]: null } });
    },
    finder: (query) => async (values) => (await call('POST', `${url}/_find`, query.request(values))).docs,
    define: ({ design }) => call('PUT', `${adminUrl}/${design._id}`, design, 409),
    query: (name, options) => call('POST', `${url}/_design/${name.replace('/', '/_view/')}`, options),
  };
}
