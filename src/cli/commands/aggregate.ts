import { badRequest, isObject, type JsonObject, show } from '../../../base/index.js';
import { aggregate, selectorFields } from '../../../mango/index.js';
import { parseLoosely, splitOperands, textOf } from '../arguments.js';
import { readAll } from '../file-query.js';
import type { InputOptions } from '../input/types.js';
import { type OutputOptions, printRows } from '../output/print.js';
import { fieldsOfPipeline } from '../pushdown.js';
import { folderAmong, withStore } from '../store.js';

const GROUPING_STAGES = ['$group', '$sortByCount', '$bucket', '$bucketAuto'];

export async function run(operands: string[], options: InputOptions & OutputOptions): Promise<void> {
  const { files, query } = splitOperands(operands);
  if (query === undefined) throw badRequest('bad_request', `Give a pipeline last, as in '[{$sortByCount: "$type"}]'.`);
  const pipeline = [await parseLoosely(textOf(query), 'the pipeline')].flat();
  if (!pipeline.every(isObject))
    throw badRequest('bad_request', `A pipeline is an array of stages, got ${show(pipeline)}.`);
  const folder = folderAmong(files);
  const rows = await (folder
    ? withStore(folder, (db) => db.aggregate(pipeline))
    : aggregateFiles(files, pipeline, options));
  await printRows([rows], options, { bars: pipeline.some(isGrouping) });
}

async function aggregateFiles(files: string[], pipeline: JsonObject[], options: InputOptions): Promise<object[]> {
  const docs = await readAll(files, { ...options, only: fieldsOfPipeline(pipeline) }, fieldsExpectedBy(pipeline));
  return aggregate(docs, pipeline);
}

/** The fields named by a leading `$match`, and by the next stage if it groups. Later ones may be computed. */
function fieldsExpectedBy([first = {}, second = {}]: readonly object[]): string[] {
  const next = '$match' in first ? second : first;
  const paths = isGrouping(next) ? JSON.stringify(next).match(/(?<=[:,[]"\$)[^$".\\]+(?=[".])(?!":)/g) : null;
  return [...('$match' in first ? selectorFields(first.$match) : []), ...(paths ?? [])];
}

function isGrouping(stage: object): boolean {
  return GROUPING_STAGES.some((kind) => kind in stage);
}
