/** Sorts characters into classes by patterns, and remembers each answer, since a table is far faster than a pattern. */
export class CharacterClasses {
  /** The class of each code point that has been met, or else 0. */
  readonly known = new Uint16Array(0x20000);

  /** A character has the class of the first pattern that it matches, or else `other`. No class may be 0. */
  constructor(
    private readonly patterns: readonly (readonly [RegExp, number])[],
    private readonly other: number,
  ) {}

  of(point: number): number {
    const { known } = this;
    if (point < known.length && known[point] !== 0) return known[point];
    const character = String.fromCodePoint(point);
    const found = this.patterns.find(([pattern]) => pattern.test(character))?.[1] ?? this.other;
    if (point < known.length) known[point] = found;
    return found;
  }

  /** The end of the text has the class `other`. */
  at(text: string, index: number): number {
    return index < text.length ? this.of(text.codePointAt(index) as number) : this.other;
  }
}

/** How many UTF-16 code units a code point takes. */
export const widthOf = (point: number): number => (point > 0xffff ? 2 : 1);

/** A longer word is cut into pieces, as in Lucene. */
export const MAX_WORD = 255;
