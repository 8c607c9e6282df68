/** How often a phrase occurs, given the positions of each of its words. A match that needs `n` moves counts 1/(1+n). */
export function phraseFrequency(positions: readonly number[][], offsets: readonly number[], slop: number): number {
  if (slop === 0) return startsOf(positions, offsets).length;
  let frequency = 0;
  findNear(positions, offsets, slop, (_, moves) => {
    frequency += 1 / (1 + moves);
  });
  return frequency;
}

/** The positions of all the words that take part in a match. */
export function positionsInPhrase(
  positions: readonly number[][],
  offsets: readonly number[],
  slop: number,
): Set<number> {
  const taking = new Set<number>();
  if (slop === 0)
    for (const start of startsOf(positions, offsets)) for (const offset of offsets) taking.add(start + offset);
  else findNear(positions, offsets, slop, (places) => places.map((place, word) => taking.add(positions[word][place])));
  return taking;
}

/** Where an exact phrase starts. */
function startsOf(positions: readonly number[][], offsets: readonly number[]): number[] {
  let starts = positions[0];
  for (let word = 1; word < positions.length && starts.length > 0; word++) {
    const own = positions[word];
    const kept: number[] = [];
    for (let i = 0, at = 0; i < starts.length; i++) {
      const wanted = starts[i] + offsets[word];
      while (at < own.length - 1 && own[at] < wanted) at++;
      if (own[at] === wanted) kept.push(starts[i]);
    }
    starts = kept;
  }
  return starts;
}

/** Calls `found` for each match within `slop` moves, with the place in `positions` of each of its words. */
function findNear(
  positions: readonly number[][],
  offsets: readonly number[],
  slop: number,
  found: (places: readonly number[], moves: number) => void,
): void {
  const places = positions.map(() => 0);
  /** Where the phrase would start, going by one word. */
  const startBy = (word: number, ahead = 0): number => positions[word][places[word] + ahead] - offsets[word];
  for (;;) {
    if (!separateRepeats(positions, places)) return;
    let earliest = 0;
    let latest = 0;
    for (let word = 1; word < places.length; word++) {
      if (startBy(word) < startBy(earliest)) earliest = word;
      if (startBy(word) > startBy(latest)) latest = word;
    }
    const moves = startBy(latest) - startBy(earliest);
    const isLast = places[earliest] === positions[earliest].length - 1;
    // As in Lucene, a match is counted once it can get no tighter.
    const canTighten = (): boolean =>
      !isLast && places.every((_, word) => word === earliest || startBy(earliest, 1) <= startBy(word));
    if (moves <= slop && (moves === 0 || !canTighten() || isRepeat(positions, earliest))) found(places, moves);
    if (isLast) return;
    places[earliest]++;
  }
}

/** Two words of a phrase are the same word if they occur at the same position. */
const isRepeat = (positions: readonly number[][], word: number): boolean =>
  positions.some((others, other) => other !== word && others[0] === positions[word][0]);

/** Moves each repeat of a word past the one before it, since one occurrence cannot stand for both. */
function separateRepeats(positions: readonly number[][], places: number[]): boolean {
  for (let word = 1; word < places.length; word++) {
    let before = word - 1;
    while (before >= 0 && positions[before][0] !== positions[word][0]) before--;
    if (before >= 0) places[word] = Math.max(places[word], places[before] + 1);
    if (places[word] >= positions[word].length) return false;
  }
  return true;
}
