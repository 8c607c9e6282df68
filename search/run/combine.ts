/** Scorers made of others. Each tells its members the least score that could still matter, as in MaxScore. */
import { Matches } from './matches.js';
import type { Scorer, Window } from './scorers.js';

const sum = (numbers: readonly number[]): number => numbers.reduce((total, number) => total + number, 0);

const earliest = (scorers: readonly Scorer[], from: number): number =>
  scorers.reduce((seq, scorer) => Math.min(seq, scorer.next(from)), Infinity);

/** Joins lists in pairs, so that no document is copied more than log n times. */
function unionOf(lists: readonly Matches[], adds: boolean): Matches {
  if (lists.length < 2) return lists[0] ?? new Matches();
  const half = lists.length >> 1;
  return unionOf(lists.slice(0, half), adds).union(unionOf(lists.slice(half), adds), adds);
}

export class BestScorer implements Scorer {
  readonly cost: number;

  constructor(private readonly members: readonly Scorer[]) {
    this.cost = sum(members.map(({ cost }) => cost));
  }

  next(from: number): number {
    return earliest(this.members, from);
  }

  bound(window: Window): number {
    return this.members.reduce((bound, member) => Math.max(bound, member.bound(window)), 0);
  }

  match(window: Window, floor: number, among?: readonly number[]): Matches {
    // A member that scores a document under the floor may not have its best score.
    return unionOf(
      this.members.map((member) => member.match(window, floor, among)),
      false,
    ).atLeast(floor);
  }
}

/** More than rounding to a 32-bit float can add to a score. */
const ROUNDING = 1 - 2 ** -22;

export class BoolScorer implements Scorer {
  readonly cost: number;
  private readonly must: readonly Scorer[];

  constructor(
    must: readonly Scorer[],
    private readonly should: readonly Scorer[],
    private readonly not: readonly Scorer[],
  ) {
    this.must = [...must].sort((a, b) => a.cost - b.cost);
    this.cost = this.must[0]?.cost ?? sum(should.map(({ cost }) => cost));
  }

  next(from: number): number {
    return this.must.length > 0 ? this.must[0].next(from) : earliest(this.should, from);
  }

  bound(window: Window): number {
    return Math.fround(sum([...this.must, ...this.should].map((member) => member.bound(window))));
  }

  match(window: Window, floor: number, among?: readonly number[]): Matches {
    floor *= ROUNDING;
    const bounded = (scorer: Scorer) => ({ scorer, bound: floor > 0 ? scorer.bound(window) : 0 });
    const members = [...this.must.map(bounded), ...this.should.map(bounded).sort((a, b) => b.bound - a.bound)];
    /** The most that the members from each one on can add. */
    const left = new Array<number>(members.length + 1).fill(0);
    for (let i = members.length - 1; i >= 0; i--) left[i] = left[i + 1] + members[i].bound;
    if (left[0] < floor) return new Matches();

    // The leaders find every candidate: the rarest required member, or else those without which none reaches the floor.
    let leaders = 1;
    while (this.must.length === 0 && leaders < members.length && left[leaders] >= floor) leaders++;
    const found = members
      .slice(0, leaders)
      .map(({ scorer, bound }) => scorer.match(window, floor - (left[0] - bound), among));
    let matches = unionOf(found, true);
    for (let i = leaders; i < members.length; i++) {
      matches = matches.atLeast(floor - left[i]);
      if (matches.seqs.length === 0) return matches;
      const more = members[i].scorer.match(window, 0, matches.seqs);
      matches = i < this.must.length ? matches.narrowedTo(more) : matches.union(more, true);
    }
    // A score under the floor may lack the share of a leader that left the document out.
    matches = matches.atLeast(floor);
    for (const scorer of this.not) matches = matches.without(scorer.match(window, 0, matches.seqs));
    const { scores } = matches;
    for (let i = 0; i < scores.length; i++) scores[i] = Math.fround(scores[i]);
    return matches;
  }
}
