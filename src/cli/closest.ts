import { distance } from 'fastest-levenshtein';

/** The candidate that a slip of the fingers, or another case or spacing, would explain. */
export function closest(typed: string, candidates: Iterable<string>): string | undefined {
  const plain = (name: string): string => name.toLowerCase().replace(/[\s_\\-]/g, '');
  const letters = (name: string): string => [...name].sort().join('');
  const word = plain(typed);
  let best: string | undefined;
  let least = Math.max(1, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const other = plain(candidate);
    const edits = distance(word, other);
    const isSwap = edits === 2 && letters(word) === letters(other);
    const isPart = word.length > 3 && (other.endsWith(`.${word}`) || other.startsWith(word));
    const cost = Math.min(edits, isSwap ? 0.9 : edits, isPart ? 1.5 : edits);
    if (cost < least) [best, least] = [candidate, cost];
  }
  return best;
}
