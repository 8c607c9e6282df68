// Emojibase's names and keywords of each emoji, in many languages and scripts (MIT, from Unicode's CLDR).
import { readdirSync, readFileSync } from 'node:fs';
import { listOf, scatteredId } from './random.mjs';

const ROOT = new URL('../node_modules/emojibase-data/', import.meta.url);

function readAll() {
  const all = new Map();
  for (const language of readdirSync(ROOT).filter((name) => /^[a-z]{2}$/.test(name))) {
    for (const { hexcode, label, tags } of JSON.parse(readFileSync(new URL(`${language}/data.json`, ROOT), 'utf8'))) {
      if (!all.has(hexcode)) all.set(hexcode, { tags: {} });
      all.get(hexcode)[language] = label;
      all.get(hexcode).tags[language] = tags ?? [];
    }
  }
  return [...all.values()];
}

/**
 * `count` documents with scattered ids, each an emoji in every language, with its neighbours' keywords to make up 5 kB.
 * A later copy has a number after its names.
 */
export function emoji(count) {
  const all = readAll();
  function at(i) {
    const doc = all[i % all.length];
    const copy = Math.floor(i / all.length) || '';
    const related = [1, 2].map((step) => all[(i + step) % all.length].tags);
    return { _id: scatteredId(i), ...doc, related, ru: `${doc.ru}${copy}`, zh: `${doc.zh}${copy}` };
  }
  return listOf(count, at);
}
