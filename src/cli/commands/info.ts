import { readdirSync, statSync } from 'node:fs';
import { formatOf, type OutputOptions, printObject, printRows } from '../output/print.js';
import { grouped, plural, printable, write } from '../output/terminal.js';
import { withStore } from '../store.js';

export async function run([folder]: string[], options: OutputOptions): Promise<void> {
  const info = await withStore(folder, (db) => db.info());
  const bytes = readdirSync(folder).reduce((sum, file) => sum + statSync(`${folder}/${file}`).size, 0);
  const format = formatOf(options);
  if (format.startsWith('json')) return printObject({ ...info, disk_bytes: bytes }, options);
  const size = bytes < 1e6 ? `${grouped(Math.ceil(bytes / 1e3))} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
  await write(`${printable(folder)}: ${plural(info.doc_count, 'document')}, ${size} on disk\n`);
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
