/** ASCII, and then the long s and the kelvin sign, which ignoring case adds to it. */
const COMMON = String.fromCharCode(...Array(128).keys(), 0x17f, 0x212a);

/** The characters that one literal or class matches. */
export class CharSet {
  private readonly common = new Uint8Array(COMMON.length);
  private readonly regExp: RegExp;
  /** A bit for each common member, and one more if there may be others. */
  private readonly summary: bigint;

  /** `source` is what `translate` wrote, unless it comes with the `flags` of a JavaScript pattern. */
  constructor(
    readonly source: string,
    flags?: string,
  ) {
    this.regExp = new RegExp(source, `${flags ?? 'u'}y`);
    for (let i = 0; i < COMMON.length; i++) this.common[i] = Number(this.search(COMMON, i) > 0);
    const mayHaveOthers =
      flags !== undefined
        ? !/^(?:\\[dw!-/:-@]|[ -\-/-Z_-~]|\[[\w .-]+\])$/.test(source)
        : /\^|\\(?!u\{(?:[1-7]?.|17f|212a)\}|[nrfw])/.test(source);
    this.summary = BigInt(`0b${Number(mayHaveOthers)}${this.common.join('')}`);
  }

  /** The position after the character at `at` if it is in the set, or else -1. */
  after(text: string, at: number): number {
    if (at >= text.length) return -1;
    const code = text.charCodeAt(at);
    if (code >= 128) return this.search(text, at);
    return this.common[code] ? at + 1 : -1;
  }

  /** False only when the sets surely share no character. */
  mayOverlap(other: CharSet): boolean {
    return (this.summary & other.summary) !== 0n;
  }

  private search(text: string, at: number): number {
    this.regExp.lastIndex = at;
    return this.regExp.test(text) ? this.regExp.lastIndex : -1;
  }
}

/** Makes each set once. */
export class CharSets {
  private readonly known = new Map<string, CharSet>();

  constructor(private readonly make: (source: string) => CharSet = (source) => new CharSet(source)) {}

  of(source: string): CharSet {
    if (!this.known.has(source)) this.known.set(source, this.make(source));
    return this.known.get(source) as CharSet;
  }
}
