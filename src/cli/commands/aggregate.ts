import { badRequest, isObject, type JsonObject, show } from '../../../base/index.js';
import { aggregation } from '../../../mango/index.js';
import { parseLoosely, splitOperands, textOf } from '../arguments.js';
import { FieldWatch } from '../field-watch.js';
import { readWatched } from '../file-query.js';
import { holdAll } from '../hold.js';
import type { InputOptions } from '../input/types.js';
import { Joins, SELF } from '../joins.js';
import { type OutputOptions, printRows } from '../output/print.js';
import { inBatches, type RowBatches, slices } from '../output/rows.js';
import { folderAmong, withStore } from '../store.js';
import { sampleStore } from '../store-query.js';
import { comparedFields, surprisesOfPipeline } from '../surprises.js';

const GROUPING_STAGES = ['$group', '$sortByCount', '$bucket', '$bucketAuto'];

export async function run(operands: string[], options: InputOptions & OutputOptions): Promise<void> {
  const { files, query } = splitOperands(operands);
  if (query === undefined) throw badRequest('bad_request', `Give a pipeline last, as in '[{$sortByCount: "$type"}]'.`);
  const pipeline = [parseLoosely(await textOf(query), 'the pipeline')].flat();
  if (!pipeline.every(isObject))
    throw badRequest('bad_request', `A pipeline is an array of stages, got ${show(pipeline)}.`);
  const { aggregateBatches, joinedCollections, pipelineFields } = await aggregation.load();
  const names = joinedCollections(pipeline);
  const joins = new Joins(names, files, options);
  await joins.alignKeys(pipeline);
  const match = pipeline[0]?.$match;
  const fields = [...comparedFields(match), ...fieldsGroupedBy(pipeline)];
  const watch = new FieldWatch(fields, match, [...surprisesOfPipeline(pipeline), ...joins.surprises]);
  const print = (rows: RowBatches): Promise<void> => printRows(rows, options, { bars: pipeline.some(isGrouping) });
  const runOn = (input: () => RowBatches): RowBatches =>
    aggregateBatches(pipeline, (name) => (name === undefined || name === SELF ? input() : joins.read(name)));

  const folder = folderAmong(files);
  if (folder) {
    await withStore(folder, async (db) => {
      await sampleStore(db, watch);
      const joinsFiles = names.some((name) => name !== SELF);
      await print(joinsFiles ? runOn(() => inBatches(db.stream({ selector: {} }))) : inBatches(db.stream(pipeline)));
    });
  } else {
    // An input that is joined to itself is read once and held, since it may be a pipe.
    const joinsItself = names.includes(SELF);
    const input = readWatched(files, { ...options, only: joinsItself ? undefined : pipelineFields(pipeline) }, watch);
    const held = joinsItself ? await holdAll(input) : undefined;
    await print(runOn(() => (held ? slices(held) : input)));
  }
  watch.report();
}

/** The fields named by the first stage after a leading `$match`, if it groups. Later ones may be computed. */
function fieldsGroupedBy([first = {}, second = {}]: readonly JsonObject[]): string[] {
  const next = '$match' in first ? second : first;
  return (isGrouping(next) && JSON.stringify(next).match(/(?<=[:,[]"\$)[^$".\\]+(?=[".])(?!":)/g)) || [];
}

function isGrouping(stage: object): boolean {
  return GROUPING_STAGES.some((kind) => kind in stage);
}
