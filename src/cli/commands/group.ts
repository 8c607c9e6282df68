import { badRequest, type JsonObject, show } from '../../../base/index.js';
import { aggregation, compile, readerOf, splitPath } from '../../../mango/index.js';
import { parseQuery } from '../arguments.js';
import { FieldWatch, watched } from '../field-watch.js';
import { readWatched } from '../file-query.js';
import { Grouping, type GroupOptions, type Period } from '../grouping.js';
import { isoDate } from '../input/dates.js';
import { BadValue, type InputOptions } from '../input/types.js';
import { type OutputOptions, printRows } from '../output/print.js';
import { inBatches, type RowBatches } from '../output/rows.js';
import { fieldsOfSelector } from '../pushdown.js';
import { folderAmong, withStore } from '../store.js';
import { sampleStore } from '../store-query.js';

type Options = GroupOptions & InputOptions & OutputOptions;

export async function run(operands: string[], options: Options): Promise<void> {
  const { files, request } = await parseQuery(operands, {});
  const { selector } = request;
  const grouping = new Grouping(options);
  const { pipeline, periods, fields } = grouping;
  const matches = compile(selector);
  const watch = FieldWatch.forSelector(selector, fields, grouping.surprisesIn(matches));
  const { aggregateBatches } = await aggregation.load();
  // The sum of a field that nobody has would be 0, so a slip in its name must stop the command before it prints.
  async function* checked(input: RowBatches): AsyncGenerator<readonly object[]> {
    yield* input;
    watch.demand(grouping.measuredFields);
  }
  const print = (input: RowBatches): Promise<void> => {
    const dated = periods.length > 0 ? mapBatches(input, (docs) => docs.map(withPeriods(periods, options))) : input;
    const groups = aggregateBatches(pipeline, () => checked(dated));
    const rows = mapBatches(groups, (batch) =>
      batch.slice(0, options.limit).map((it) => grouping.rowOf(it as JsonObject)),
    );
    return printRows(rows, options, { bars: true, keys: grouping.keyNames, noun: 'group' });
  };

  const folder = folderAmong(files);
  if (folder) {
    return withStore(folder, async (db) => {
      await sampleStore(db, watch);
      await print(watched(inBatches(db.stream({ selector })), watch));
      watch.report();
    });
  }
  const tested = fieldsOfSelector(selector);
  const read = readWatched(files, { ...options, only: tested && [...tested, ...fields.map(splitPath)] }, watch);
  await print(tested?.length === 0 ? read : mapBatches(read, (docs) => docs.filter(matches)));
  watch.report();
}

async function* mapBatches(
  batches: RowBatches,
  change: (rows: readonly object[]) => object[],
): AsyncGenerator<object[]> {
  for await (const rows of batches) yield change(rows);
}

/** A pipeline reads only ISO dates, and files spell them in many ways, so periods are worked out before it. */
function withPeriods(periods: readonly Period[], { dateOrder }: InputOptions): (doc: object) => object {
  const readers = periods.map(({ field }) => readerOf(splitPath(field)));
  return (doc) => {
    // A store's documents are frozen, and so are copied. Copying a file's too would slow the command by a tenth.
    const dated = (Object.isFrozen(doc) ? { ...doc } : doc) as Record<string, unknown>;
    for (let i = 0; i < periods.length; i++) {
      const { field, length, as } = periods[i];
      const value = readers[i](doc) ?? '';
      try {
        dated[as] = value === '' ? null : isoDate(value, dateOrder).slice(0, length);
      } catch (thrown) {
        throw thrown instanceof BadValue ? badRequest('bad_input', `In ${show(field)}, ${thrown.problem}`) : thrown;
      }
    }
    return dated;
  };
}
