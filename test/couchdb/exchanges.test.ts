import { expect, test } from 'vitest';
import { exchange, SCENARIOS } from '../conformance/exchanges.ts';
import { direct, newUrl } from './databases.ts';
import { ADMIN } from './gateways.ts';

test.each(SCENARIOS)('the recording of $name is what the server answers', async ({ name, partitioned, requests }) => {
  const url = newUrl();
  const ask = (path, init) =>
    fetch(url.replace(/\/\/.*@/, '//') + path, { ...init, headers: { ...ADMIN, 'content-type': 'application/json' } });
  await ask(`?partitioned=${partitioned}`, { method: 'PUT' });
  async function send(path, body) {
    if (path !== '/_bulk_docs') return ask(path, body && { method: 'POST', body: JSON.stringify(body) });
    const { rows } = await direct(url).list();
    const docs = body.docs.map((doc) => ({ ...doc, _rev: rows.find(({ id }) => id === doc._id)?.value.rev }));
    return ask(path, { method: 'POST', body: JSON.stringify({ docs }) });
  }
  let lines = '';
  for (const request of requests) lines += `${JSON.stringify(await exchange(send, request))}\n`;
  await expect(lines).toMatchFileSnapshot(`../conformance/http/${name}.jsonl`);
});
