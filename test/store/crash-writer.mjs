// Writes numbered batches for ever, and prints each number once its update has resolved.
import { writeSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { open } from 'mangrove-query';

/** Batch `n` counts itself, rewrites some documents and deletes others. */
export function batch(n) {
  const id = (i) => `d${(n * 37 + i * 101) % 1500}`;
  const docs = Array.from({ length: n % 50 === 0 ? 400 : 1 + (n % 8) }, (_, i) =>
    (n + i) % 5 === 0 ? { _id: id(i), _deleted: true } : { _id: id(i), keys: [(n * i) % 97], n, pad: 'x'.repeat(200) },
  );
  return [...docs, { _id: 'last', n }];
}

export const BY_N = { selector: { n: { $gte: 0 } }, sort: ['n'] };

export async function openIndexed(path, onError) {
  const db = await open({ path, onError });
  const map = (doc, emit) => {
    for (const key of doc.keys ?? []) emit(key, doc.n);
  };
  await db.defineView('crash/keys', { map, version: 1 });
  await db.createIndex({ index: { fields: ['n'] } });
  const { n } = await db.get('last').catch(() => ({ n: 0 }));
  return { db, last: n };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeSync(1, 'opening\n');
  const { db, last } = await openIndexed(process.argv[2]);
  for (let n = last + 1; ; n += 5) {
    const write = (i) => db.update(batch(n + i)).then(() => writeSync(1, `${n + i}\n`));
    await Promise.all([write(0), write(1), write(2), db.query('crash/keys', { limit: 1 })]);
    // An index that has just been read takes in a small write before that is durable.
    await db.find({ ...BY_N, limit: 1 });
    await write(3);
    await write(4);
  }
}
