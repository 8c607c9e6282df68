/**
 * How many insertions, deletions, changes and swaps of neighbours turn a word into each of many terms. Terms come in
 * order, so the rows of the table for a shared beginning are kept, and a hopeless beginning is skipped whole.
 */
export class EditDistance {
  private readonly word: readonly string[];
  private readonly letters: readonly string[];
  /** The beginning of the last term, up to where it became hopeless. `rows[i]` is for its first `i` characters. */
  private readonly path: string[] = [];
  private readonly rows: number[][];

  constructor(
    word: string,
    private readonly most: number,
  ) {
    this.word = [...word];
    this.letters = [...new Set(this.word)].sort();
    this.rows = [
      Array.from({ length: 2 * most + 1 }, (_, at) =>
        at >= most && at - most <= this.word.length ? at - most : Infinity,
      ),
    ];
  }

  /** The distance, or something greater than `most`. */
  to(term: string): number {
    const { path, rows, word, most } = this;
    let depth = 0;
    for (const character of term) {
      if (path[depth] !== character) {
        path.length = depth;
        rows[depth + 1] = this.rowAfter(depth, character);
        path.push(character);
      }
      if (this.isHopeless(rows[++depth])) {
        path.length = depth;
        return Infinity;
      }
    }
    path.length = depth;
    return rows[depth][word.length - depth + most] ?? Infinity;
  }

  /** Once `to` has found a term too far away, gives the text from which a later term could be near enough. */
  nextHope(): string | undefined {
    const { path, rows } = this;
    if (!this.isHopeless(rows[path.length])) return `${path.join('')}\0`;
    for (let depth = path.length - 1; depth >= 0; depth--) {
      const tried = path[depth];
      const next = this.isHopeless(this.rowAfter(depth, ''))
        ? this.letters.find((letter) => letter > tried && !this.isHopeless(this.rowAfter(depth, letter)))
        : successorOf(tried);
      if (next !== undefined) return path.slice(0, depth).join('') + next;
    }
    return undefined;
  }

  private isHopeless(row: readonly number[]): boolean {
    return !row.some((distance) => distance <= this.most);
  }

  /** A row holds only the cells within `most` of the diagonal, since no other can matter. */
  private rowAfter(depth: number, character: string): number[] {
    const { word, most, path, rows } = this;
    const above = rows[depth];
    const row: number[] = [];
    for (let at = 0; at <= 2 * most; at++) {
      const length = depth + 1 + at - most;
      let distance = Infinity;
      if (length >= 0 && length <= word.length) {
        distance = above[at] + (length > 0 && word[length - 1] === character ? 0 : 1);
        if (at < 2 * most) distance = Math.min(distance, above[at + 1] + 1);
        if (at > 0) distance = Math.min(distance, row[at - 1] + 1);
        const isSwap =
          depth > 0 && length > 1 && word[length - 2] === character && word[length - 1] === path[depth - 1];
        if (isSwap) distance = Math.min(distance, rows[depth - 1][at] + 1);
      }
      row.push(distance);
    }
    return row;
  }
}

/** The first text, by code units, that is after every text that starts with `character`. */
function successorOf(character: string): string | undefined {
  const last = character.charCodeAt(character.length - 1);
  return last === 0xffff ? undefined : character.slice(0, -1) + String.fromCharCode(last + 1);
}
