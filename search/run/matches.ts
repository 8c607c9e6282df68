/** Documents in seq order, each with its score. */
export class Matches {
  readonly seqs: number[] = [];
  readonly scores: number[] = [];

  add(seq: number, score: number): void {
    this.seqs.push(seq);
    this.scores.push(score);
  }

  where(test: (seq: number, score: number) => boolean): Matches {
    const { seqs, scores } = this;
    const kept = new Matches();
    for (let i = 0; i < seqs.length; i++) if (test(seqs[i], scores[i])) kept.add(seqs[i], scores[i]);
    return kept;
  }

  atLeast(floor: number): Matches {
    return floor > 0 ? this.where((_, score) => score >= floor) : this;
  }

  /** The documents of either list. A document in both gets the sum of its scores if `adds`, and else the greater. */
  union(other: Matches, adds: boolean): Matches {
    const { seqs, scores } = this;
    if (seqs.length === 0) return other;
    if (other.seqs.length === 0) return this;
    const both = new Matches();
    let i = 0;
    for (let j = 0; j < other.seqs.length; j++) {
      const seq = other.seqs[j];
      const score = other.scores[j];
      for (; i < seqs.length && seqs[i] < seq; i++) both.add(seqs[i], scores[i]);
      if (i === seqs.length || seqs[i] !== seq) both.add(seq, score);
      else both.add(seq, adds ? scores[i++] + score : Math.max(scores[i++], score));
    }
    for (; i < seqs.length; i++) both.add(seqs[i], scores[i]);
    return both;
  }

  /** Keeps the documents of `subset`, and adds their scores there. */
  narrowedTo(subset: Matches): Matches {
    for (let i = 0, j = 0; j < subset.seqs.length; i++) {
      if (this.seqs[i] === subset.seqs[j]) subset.scores[j++] += this.scores[i];
    }
    return subset;
  }

  without(subset: Matches): Matches {
    let next = 0;
    return this.where((seq) => seq !== subset.seqs[next] || ++next < 0);
  }
}
