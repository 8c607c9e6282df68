export const PARTITIONS = ['p0', 'p1', 'p2'];
export const GROUPS = ['a', 'b', 'c'];
export const WORDS = ['red', 'green', 'blue', 'black'];
/** The fields `n` and `m` are below this. */
export const NUMBERS = 12;

/** Makes documents. Few ids and few values force overwrites, ties and repeated keys. */
export class Data {
  #random;
  #stamps = 0;

  constructor(random, idCount) {
    this.#random = random;
    // These sort alike by code point and by CouchDB's collation, so the model needs no collator.
    this.ids = random.list(idCount, (_, n) => `${PARTITIONS[n % PARTITIONS.length]}:${String(n).padStart(3, '0')}`);
  }

  id() {
    return this.#random.pick(this.ids);
  }

  stamp() {
    return `#${++this.#stamps}`;
  }

  document(_id = this.id()) {
    const random = this.#random;
    return {
      _id,
      stamp: this.stamp(),
      origin: this.#stamps,
      group: random.pick(GROUPS),
      ...(random.chance(0.9) && { n: random.below(NUMBERS) }),
      m: random.below(NUMBERS),
      tags: WORDS.filter(() => random.chance(0.3)),
      text: random.list(1 + random.below(3), () => random.pick(WORDS)).join(' '),
      friend: this.id(),
      ...(random.chance(0.15) && { code: random.below(this.ids.length / 2) }),
      // A long document gets a record of its own in the store.
      ...(random.chance(0.03) && { padding: '.'.repeat(2500) }),
    };
  }

  /** Documents and deletions: mostly one or two, and sometimes many. */
  batch() {
    const random = this.#random;
    const size = 1 + random.below(random.chance(0.2) ? this.ids.length / 2 : 2);
    return random.list(size, () => (random.chance(0.25) ? { _id: this.id(), _deleted: true } : this.document()));
  }

  /** A document for most of the ids. */
  population() {
    return this.ids.filter(() => this.#random.chance(0.7)).map((id) => this.document(id));
  }
}
