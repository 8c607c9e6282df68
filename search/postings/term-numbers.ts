import { Integers } from './integers.js';

/** A slot is a term's hash, and where its spelling starts, or else 0. */
const SLOT = 2;

/** Numbers terms in the order that they come. A `Map` is far slower at this, as each word is a string new to it. */
export class TermNumbers {
  readonly terms: string[] = [];
  /** At most half are in use. */
  private slots = new Int32Array(16 * SLOT);
  private readonly spellings = new Integers();
  /** Without it, a text could be written whose words all collide. */
  private readonly seed = (Math.random() * 2 ** 30) | 0;
  codes = new Uint16Array(8192);

  constructor() {
    this.spellings.push(0);
  }

  numberOf(term: string): number {
    const { slots, codes } = this;
    const { length } = term;
    let hash = this.seed;
    for (let i = 0; i < length; i++) {
      const code = term.charCodeAt(i);
      codes[i] = code;
      hash = Math.imul(hash ^ code, 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    const mask = slots.length - 2;
    const { values } = this.spellings;
    let at = hash & mask;
    for (; slots[at + 1] !== 0; at = (at + 2) & mask) {
      const start = slots[at + 1];
      if (slots[at] !== hash || values[start + 1] !== length) continue;
      let i = 0;
      while (i < length && values[start + 2 + i] === codes[i]) i++;
      if (i === length) return values[start];
    }
    return this.add(term, at, hash);
  }

  private add(term: string, at: number, hash: number): number {
    const { slots, terms, spellings } = this;
    slots[at] = hash;
    slots[at + 1] = spellings.length;
    spellings.push(terms.length);
    spellings.push(term.length);
    for (let i = 0; i < term.length; i++) spellings.push(this.codes[i]);
    terms.push(term);
    if (4 * terms.length > slots.length) this.grow();
    return terms.length - 1;
  }

  private grow(): void {
    const old = this.slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let at = old[from] & mask;
      while (slots[at + 1] !== 0) at = (at + 2) & mask;
      slots[at] = old[from];
      slots[at + 1] = old[from + 1];
    }
    this.slots = slots;
  }
}
