// The data sets. Each is made once and written as JSON Lines, so that every engine reads the same bytes.
import { createReadStream, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { glosses } from './glosses.mjs';
import { orders } from './orders.mjs';
import { tallyOrders } from './tally.mjs';

/** Every emoji's name in each language of Emojibase, or an even sample of `count` of them. */
function emoji(count) {
  const root = dirname(createRequire(import.meta.url).resolve('emojibase-data/package.json'));
  const languages = readdirSync(root).filter((name) => /^[a-z]{2}(-[a-z]+)?$/.test(name));
  const all = languages.sort().flatMap((language) =>
    JSON.parse(readFileSync(join(root, language, 'data.json'), 'utf8')).map(({ hexcode, label, emoji, tags }) => ({
      _id: `${hexcode}:${language}`,
      label,
      emoji,
      tags,
    })),
  );
  return sample(all, Math.min(count, all.length)).sort((a, b) => (a._id < b._id ? -1 : 1));
}

const MAKERS = { orders, emoji, glosses };
const made = new Map();

/** Of the 'tallied' orders, which are never held, `docs` is only their tally. */
export function dataSet(name, count, folder) {
  const file = join(folder, `${name}-${count}.jsonl`);
  if (name === 'tallied' && !made.has(file)) made.set(file, { file, docs: tallyOrders(count, file) });
  if (!made.has(file)) {
    const docs = MAKERS[name](count);
    writeFileSync(file, `${docs.map((doc) => JSON.stringify(doc)).join('\n')}\n`);
    made.set(file, { file, docs });
  }
  return made.get(file);
}

/** Parses a data set's file a thousand documents at a time, so that the reader holds little of it. */
export async function* batchesOf(file) {
  let batch = [];
  for await (const line of createInterface(createReadStream(file))) {
    if (batch.push(JSON.parse(line)) < 1000) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** `count` members, evenly spaced. */
export const sample = (list, count) => times(count, (i) => list[Math.floor((i * list.length) / count)]);

export function groupBy(list, keyOf) {
  const groups = new Map();
  for (const member of list) {
    const key = keyOf(member);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(member);
  }
  return groups;
}
