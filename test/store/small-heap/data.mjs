import { Random } from '../../simulation/random.mjs';

const MEGABYTE = 2 ** 20;
const GROUPS = 7;

/** Text that takes all of its room in the heap, as `repeat` would not. */
const filled = (pattern) => Buffer.alloc(MEGABYTE, pattern).toString();

/** The ways in which a document can take 1 MB as JSON. */
const BULK = {
  blob: (n) => ({ blob: filled(`${n}x`) }),
  prose: (n) => ({ prose: filled(Array.from({ length: 2000 }, (_, word) => `w${n + word} `).join('')) }),
  list: (n) => ({ list: Array.from({ length: MEGABYTE / 32 }, (_, at) => ({ position: at, owner: n })) }),
};

/**
 * A description of each document: its small fields, and `bulk`, the kind of its large one if it has one. Scale 1 has
 * 15 large documents among 1,000 tiny ones. Some are scattered, and the rest come together after many tiny ones,
 * where a batch whose size was learnt from those would take them all at once.
 */
export function describeDocuments(seed, scale) {
  const random = new Random(seed);
  const kinds = random.list(1000 * scale, () => undefined);
  const large = random.shuffled(random.list(15 * scale, (_, nth) => ['prose', 'list'][nth % 15] ?? 'blob'));
  for (const kind of large.splice(0, 3 * scale)) kinds.splice(random.below(kinds.length), 0, kind);
  kinds.splice(kinds.length / 2 + random.below(kinds.length / 2), 0, ...large);
  const ranks = random.shuffled(kinds.map((_, n) => n));
  return kinds.map((bulk, n) => ({
    _id: `d${String(n).padStart(6, '0')}`,
    n,
    rank: ranks[n],
    group: random.below(GROUPS),
    title: bulk ? 'large' : 'tiny',
    bulk,
  }));
}

/** Documents are made when needed, since the test has no more room for them than the engine has. */
export function documentOf({ bulk, ...fields }) {
  return { ...fields, ...BULK[bulk]?.(fields.n) };
}

/** The first of `descriptions` that make a batch of a few megabytes, as a careful program or host would send. */
export function firstBatch(descriptions) {
  let large = 0;
  const end = descriptions.findIndex(({ bulk }, at) => at === 1000 || (bulk && ++large > 2));
  return end === -1 ? descriptions : descriptions.slice(0, end);
}
