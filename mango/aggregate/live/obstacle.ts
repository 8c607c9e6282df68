/** Why a watcher of a pipeline may have to do more than the work that a write causes. */
import type { Pipeline } from '../pipeline.js';
import { rowsWanted, type Stage } from '../stages/stage.js';

const UNFOLLOWED: Readonly<Record<string, string>> = {
  $$NOW: 'depends on the time',
  $rand: 'depends on chance',
  $sample: 'depends on chance',
  $sampleRate: 'depends on chance',
  $unionWith: 'adds rows that are not followed',
};

/** Why the pipeline has to be run again after a write, if it does. */
export function reasonToRerun({ words, stages }: Pipeline): string | undefined {
  const word = Object.keys(UNFOLLOWED).find((it) => words.has(it));
  if (word) return `${word} ${UNFOLLOWED[word]}, so the pipeline runs again after a write that may concern it.`;
  return stages[0]?.$documents === undefined
    ? undefined
    : '$documents reads no document, so there is nothing to follow.';
}

/** The first stage that has to take in a whole list of rows again whenever one changes. */
function stageOverAll(stages: readonly Stage[]): Stage | undefined {
  const at = stages.findIndex(({ perRow }) => !perRow);
  const { grouping, branches, order } = stages[at] ?? {};
  if (at < 0 || grouping) return undefined;
  if (branches) return [...branches.values()].map(stageOverAll).find(Boolean);
  const rest = stages.slice(order ? at + 1 : at);
  return rowsWanted(rest) < Infinity ? undefined : rest.find(({ perRow, slice }) => !perRow && !slice);
}

export function obstacleIn(pipeline: Pipeline, stages: readonly Stage[]): string | undefined {
  const stage = stageOverAll(stages);
  const name = stage?.kind === 'stage' ? String(stage.detail).split(/[ ,]/)[0] : `A later ${stage?.kind}`;
  return (
    reasonToRerun(pipeline) ?? (stage && `${name} needs every row, so it takes them all in again after each change.`)
  );
}
