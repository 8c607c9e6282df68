import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { badRequest, isObject, type JsonObject, show } from '../../../base/index.js';
import { aggregation, type Selector } from '../../../mango/index.js';
import { parseLoosely, splitOperands, textOf } from '../arguments.js';
import { FieldWatch } from '../field-watch.js';
import { readWatched } from '../file-query.js';
import { holdAll } from '../hold.js';
import { readDocuments } from '../input/read.js';
import type { InputOptions } from '../input/types.js';
import { type OutputOptions, printRows } from '../output/print.js';
import { inBatches, type RowBatches } from '../output/rows.js';
import { note } from '../output/terminal.js';
import { folderAmong, isFolder, withStore } from '../store.js';
import { watchStore } from '../store-query.js';
import { surprisesOfPipeline } from '../surprises.js';

const GROUPING_STAGES = ['$group', '$sortByCount', '$bucket', '$bucketAuto'];

export async function run(operands: string[], options: InputOptions & OutputOptions): Promise<void> {
  const { files, query } = splitOperands(operands);
  if (query === undefined) throw badRequest('bad_request', `Give a pipeline last, as in '[{$sortByCount: "$type"}]'.`);
  const pipeline = [parseLoosely(await textOf(query), 'the pipeline')].flat();
  if (!pipeline.every(isObject))
    throw badRequest('bad_request', `A pipeline is an array of stages, got ${show(pipeline)}.`);
  const { aggregateBatches, joinedCollections, pipelineFields } = await aggregation.load();
  const joined = new Map(joinedCollections(pipeline).map((name) => [name, fileNamed(name, files)]));
  const watch = new FieldWatch(fieldsGroupedBy(pipeline), leadingSelector(pipeline), surprisesOfPipeline(pipeline));
  const print = (rows: RowBatches): Promise<void> => printRows(rows, options, { bars: pipeline.some(isGrouping) });
  const runOn = (input: () => RowBatches): RowBatches =>
    aggregateBatches(pipeline, (name) => {
      const file = name === undefined ? undefined : joined.get(name);
      return file ? readDocuments([file], files.includes(file) ? options : valueOptions(options)) : input();
    });

  const folder = folderAmong(files);
  if (folder) {
    return withStore(folder, async (db) => {
      const joinsFiles = [...joined.values()].some(Boolean);
      await print(joinsFiles ? runOn(() => inBatches(db.stream({ selector: {} }))) : inBatches(db.stream(pipeline)));
      await watchStore(db, watch);
    });
  }
  // An input that is joined to itself is read once and held, since it may be a pipe.
  const joinsItself = [...joined.values()].includes(undefined);
  const input = readWatched(files, { ...options, only: joinsItself ? undefined : pipelineFields(pipeline) }, watch);
  const batches = joinsItself ? [await holdAll(input)] : input;
  await print(runOn(() => batches));
  watch.report();
}

/** The file that a join names, here or beside the input. Any other name stands for the input. */
function fileNamed(name: string, [input]: readonly string[]): string | undefined {
  const file = [name, join(dirname(input), name)].find((path) => existsSync(path) && !isFolder(path));
  if (!file) note(`there is no file ${show(name)}, so the pipeline joins the input to itself.`);
  return file;
}

/** How values are spelled holds for a joined file too. Where the documents stand in it is detected afresh. */
function valueOptions({
  input,
  at,
  keyed,
  separator,
  headerLine,
  noHeader,
  noQuotes,
  ...rest
}: InputOptions): InputOptions {
  return rest;
}

/** The leading `$match`, unless it holds an expression, which is not Mango's. */
function leadingSelector([{ $match } = {}]: readonly JsonObject[]): Selector | undefined {
  return JSON.stringify($match)?.includes('"$expr"') ? undefined : ($match as Selector);
}

/** The fields named by the first stage after a leading `$match`, if it groups. Later ones may be computed. */
function fieldsGroupedBy([first = {}, second = {}]: readonly JsonObject[]): string[] {
  const next = '$match' in first ? second : first;
  return (isGrouping(next) && JSON.stringify(next).match(/(?<=[:,[]"\$)[^$".\\]+(?=[".])(?!":)/g)) || [];
}

function isGrouping(stage: object): boolean {
  return GROUPING_STAGES.some((kind) => kind in stage);
}
