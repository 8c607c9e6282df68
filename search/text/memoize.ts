import { copyOf } from '../postings/digits.js';

const MAX_WORDS = 20_000;

/** Remembers what `convert` makes of recent words. Stemming or folding takes microseconds, and most words come again. */
export function memoize(convert: (word: string) => string): (word: string) => string {
  const known = new Map<string, string>();
  return (word) => {
    let found = known.get(word);
    if (found === undefined) {
      if (known.size === MAX_WORDS) known.clear();
      const copy = copyOf(word);
      found = convert(copy);
      known.set(copy, found);
    }
    return found;
  };
}
