// A document store behind CouchDB's protocol, over a connection that is kept alive.
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { design } from '../orders.mjs';
import { statsOf, viewOptions } from './views.mjs';

const agent = new Agent({ keepAlive: true });

export async function call(method, url, body) {
  const headers = { accept: 'application/json', 'content-type': 'application/json' };
  const response = await new Promise((resolve, reject) => {
    request(url, { method, agent, headers }, resolve).on('error', reject).end(JSON.stringify(body));
  });
  const answer = await text(response);
  if (response.statusCode < 300) return JSON.parse(answer);
  throw new Error(`${method} ${new URL(url).pathname} gave ${response.statusCode}: ${answer}`);
}

/** Queries go to `url`, and all else to `adminUrl`. */
export const client = (url, adminUrl = url) => ({
  write: (docs) => call('POST', `${adminUrl}/_bulk_docs`, { docs }),
  index: (fields) => call('POST', `${adminUrl}/_index`, { index: { fields } }),
  find: async (selector) => (await call('POST', `${url}/_find`, { selector, limit: 10_000 })).docs,
  defineView: () => call('PUT', `${adminUrl}/${design._id}`, design),
  reduce: async (...range) => statsOf(await call('POST', `${url}/${design._id}/_view/byDay`, viewOptions(...range))),
  close() {},
});
