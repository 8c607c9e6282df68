import { expect, inject, onTestFinished } from 'vitest';
import { listenAsGateway } from '#src/gateway/index.js';

export const ADMIN = { authorization: `Basic ${btoa('admin:admin')}` };

/** Sends one request to `origin`, and gives its status, headers and body. A `body` makes it a POST. */
export const caller =
  (origin) =>
  async (path, { body, method = body ? 'POST' : 'GET', as = ADMIN } = {}) => {
    const headers = { 'content-type': 'application/json', accept: 'application/json', ...as };
    const text = typeof body === 'object' ? JSON.stringify(body) : body;
    const response = await fetch(origin + path, { method, headers, body: text, redirect: 'manual' });
    const answer = await response.text();
    // CouchDB marks each of its answers.
    const isOurs = !response.headers.has('x-couch-request-id');
    return { status: response.status, body: answer && JSON.parse(answer), headers: response.headers, isOurs };
  };

/** A gateway for the length of one test, and a way to call it and the server behind it. */
export async function gateway(options = {}, server = inject('server')) {
  const errors = [];
  const { url, close } = await listenAsGateway(server, { port: 0, onError: (it) => errors.push(it), ...options });
  onTestFinished(close);
  const through = caller(url);
  /** Asks until the gateway has caught up, and answers for itself. */
  const warm = (path, init) => expect.poll(async () => (await through(path, init)).isOurs).toBe(true);
  return { url, close, errors, through, warm, direct: caller(new URL(server).origin) };
}

export const pathOf = (url) => new URL(url).pathname;
