import { existsSync } from 'node:fs';
import { orStdin } from '../arguments.js';
import { readDocuments } from '../input/read.js';
import type { InputOptions } from '../input/types.js';
import { cellText } from '../output/grid.js';
import { formatOf, type OutputOptions, printObject, printRows } from '../output/print.js';
import { inBatches } from '../output/rows.js';
import { grouped, note, plural, printable, sizeText, write } from '../output/terminal.js';
import { bytesOnDisk, folderAmong, withStore } from '../store.js';
import { type FieldSummary, MAX_FIELDS, summarize } from '../summary.js';

export async function run(
  operands: string[],
  options: InputOptions & OutputOptions & { readonly fields?: boolean },
): Promise<void> {
  const files = orStdin(operands);
  const isMissingStore = files.length === 1 && !/^-$|\.\w+$/.test(files[0]) && !existsSync(files[0]);
  const folder = isMissingStore ? files[0] : folderAmong(files);
  if (!folder) return describeFields(files.join(', ').replace(/^-$/, 'stdin'), readDocuments(files, options), options);
  if (!options.fields) return describeStore(folder, options);
  return withStore(folder, (db) => describeFields(folder, inBatches(db.stream({ selector: {} })), options));
}

async function describeFields(
  name: string,
  batches: AsyncIterable<readonly object[]>,
  options: OutputOptions,
): Promise<void> {
  const { count, fields, isComplete } = await summarize(batches);
  if (!isComplete) note(`${name} has over ${grouped(MAX_FIELDS)} fields, and those that came later are left out.`);
  const format = formatOf(options);
  if (format === 'table') await write(`${printable(name)}: ${plural(count, 'document')}\n\n`);
  await printRows([format.startsWith('json') ? fields : fields.map(inWords)], options, { noun: 'field' });
}

function inWords({ field, types, missing, distinct, min, max, commonest }: FieldSummary): object {
  const kinds = Object.entries(types).filter(([type], _, all) => type !== 'null' || all.length === 1);
  const short = (value: unknown): string => cellText(value).replace(/^(.{23}).{2,}$/su, '$1…') || '""';
  return {
    field,
    type: kinds.map(([type, count]) => (kinds.length > 1 ? `${type} (${grouped(count)})` : type)).join(', '),
    missing,
    distinct: commonest && (distinct ?? 'many'),
    range: min === undefined ? undefined : min === max ? short(min) : `${short(min)} to ${short(max)}`,
    commonest: commonest
      ?.map(({ value, count }) => `${short(value)} (${grouped(count)}${distinct ? '' : '+'})`)
      .join(', '),
  };
}

async function describeStore(folder: string, options: OutputOptions): Promise<void> {
  const info = await withStore(folder, (db) => db.info());
  const bytes = bytesOnDisk(folder);
  const format = formatOf(options);
  if (format.startsWith('json')) return printObject({ ...info, disk_bytes: bytes }, options);
  await write(`${printable(folder)}: ${plural(info.doc_count, 'document')}, ${sizeText(bytes)} on disk\n`);
  if (info.indexes.length === 0) return write('No indexes or views.\n');
  const indexes = info.indexes.map(({ name, pending, ...index }) => ({
    // A design document that nobody named has a hash for a name.
    name: name.replace(/^[\da-f]{40}\//, ''),
    ...index,
    state: pending === 0 ? 'up to date' : `${plural(pending, 'change')} behind`,
  }));
  await write('\n');
  await printRows([indexes], options);
}
