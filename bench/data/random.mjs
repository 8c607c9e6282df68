// Seeded choices, so that every engine is given the same data and asked the same questions.

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** A list whose items are made on demand, so that it takes no memory from the engine that is measured. */
export const listOf = (count, at) => ({
  count,
  at,
  *[Symbol.iterator]() {
    for (let i = 0; i < count; i++) yield at(i);
  },
});

/** An id that has no relation to the order of writing. */
export const scatteredId = (i) => (Math.imul(i + 1, 0x9e3779b1) >>> 0).toString(16).padStart(8, '0');

export function seeded(seed) {
  const fraction = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return seed / 2 ** 32;
  };
  const below = (n) => Math.floor(fraction() * n);
  return {
    fraction,
    below,
    pick: (list) => list[below(list.length)],
    /** A number below `n`. A few are chosen most, as by Zipf's law, and a prime spreads those over the range. */
    popular: (n) => (Math.floor(n ** fraction()) * 1_000_003) % n,
  };
}

/** Gives `docs` 1,000 at a time, each batch freshly parsed, as if it had come from a file or a request. */
export function* batchesOf(docs) {
  let batch = [];
  for (const doc of docs) {
    if (batch.push(doc) < 1000) continue;
    yield JSON.parse(JSON.stringify(batch));
    batch = [];
  }
  if (batch.length > 0) yield JSON.parse(JSON.stringify(batch));
}
