const ASCII = String.fromCharCode(...Array(128).keys());

/** The characters that one literal or class matches. */
export class CharSet {
  private readonly ascii = new Uint8Array(128);
  private readonly regExp: RegExp;
  private readonly isAllAscii: boolean;

  constructor(readonly source: string) {
    this.regExp = new RegExp(source, 'uy');
    this.isAllAscii = !/\^|\\(?!u\{[1-7]?.\}|[nrfw])/.test(source);
    for (let code = 0; code < 128; code++) this.ascii[code] = Number(this.search(ASCII, code) > 0);
  }

  /** The position after the character at `at` if it is in the set, or else -1. */
  after(text: string, at: number): number {
    if (at >= text.length) return -1;
    const code = text.charCodeAt(at);
    if (code < 128) return this.ascii[code] ? at + 1 : -1;
    return this.isAllAscii ? -1 : this.search(text, at);
  }

  /** False only when the sets surely share no character. */
  mayOverlap(other: CharSet): boolean {
    return !(this.isAllAscii || other.isAllAscii) || this.ascii.some((has, code) => has && other.ascii[code]);
  }

  private search(text: string, at: number): number {
    this.regExp.lastIndex = at;
    return this.regExp.test(text) ? this.regExp.lastIndex : -1;
  }
}

/** Makes each set once. */
export class CharSets {
  private readonly known = new Map<string, CharSet>();

  of(source: string): CharSet {
    if (!this.known.has(source)) this.known.set(source, new CharSet(source));
    return this.known.get(source) as CharSet;
  }
}
