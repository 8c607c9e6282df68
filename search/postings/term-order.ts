/** A sort key holds this many characters of a term, in seven bits each, and then the term's number. */
const CHARACTERS = 4;
const NUMBERS = 2 ** 25;
/** A character from here on does not fit in seven bits, so the key ends with it. */
const WIDE = 127;

function prefixOf(term: string): number {
  let prefix = 0;
  for (let i = 0, code = 0; i < CHARACTERS; i++) {
    if (code !== WIDE) code = i < term.length ? Math.min(term.charCodeAt(i), WIDE) : 0;
    prefix = (prefix << 7) | code;
  }
  return prefix;
}

/**
 * The indexes of `terms`, in the order of the terms' code units. Comparing strings mostly waits for memory, so the
 * terms are first sorted as numbers by how they start, and only those that start alike are compared.
 */
export function orderOf(terms: readonly string[]): Int32Array {
  const keys = new Float64Array(terms.length);
  for (let i = 0; i < terms.length; i++) keys[i] = prefixOf(terms[i]) * NUMBERS + i;
  keys.sort();
  const order = new Int32Array(terms.length);
  const compare = (a: number, b: number): number => (terms[a] < terms[b] ? -1 : 1);
  for (let from = 0, to = 0; from < keys.length; from = to) {
    const least = Math.floor(keys[from] / NUMBERS) * NUMBERS;
    for (; to < keys.length && keys[to] < least + NUMBERS; to++) order[to] = keys[to] - least;
    if (to - from > 1) order.subarray(from, to).sort(compare);
  }
  return order;
}
