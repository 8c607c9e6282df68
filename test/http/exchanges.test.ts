import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { exchange, SCENARIOS } from '../conformance/exchanges.ts';
import { post, served } from './served.ts';

test.each(SCENARIOS)("$name: it gives CouchDB's recorded answers", async ({ name, partitioned }) => {
  const { db, url } = await served({}, [], { partitioned, strict: true });
  const written = (docs) =>
    db.update(docs).then(
      () => [],
      ({ error }) => ({ error }),
    );
  const send = async (path, body) =>
    path === '/_bulk_docs' ? Response.json(await written(body.docs)) : fetch(url + path, body && post(body));
  const lines = readFileSync(new URL(`../conformance/http/${name}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n');
  for (const recorded of lines.map((line) => JSON.parse(line))) {
    expect.soft(await exchange(send, [recorded.path, recorded.body])).toEqual(recorded);
  }
});
