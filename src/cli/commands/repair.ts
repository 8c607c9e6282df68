import { existsSync } from 'node:fs';
import { QueryError } from '../../../base/index.js';
import type { Report } from '../../repair/index.js';
import { commandLine } from '../output/plan.js';
import { grouped, note, plural, printable, showActivity, write } from '../output/terminal.js';
import { notAStore } from '../store.js';

const MAX_LISTED = 20;

export async function check([folder]: string[]): Promise<void> {
  const { damage } = await examine(folder, 'Checking the store', (repair) => repair.check(folder));
  if (damage.some(isLoss)) {
    const cure = `Restore a backup, or save the rest with:${commandLine('salvage', folder, 'NEW_FOLDER').replace(/^ +/, ' ')}`;
    throw new QueryError(500, 'damaged_store', `${folder} is damaged. ${cure}`);
  }
  const verdict =
    damage.length > 0 ? 'has all its documents. A damaged index is rebuilt when it is next used' : 'is sound';
  await write(`${printable(folder)} ${verdict}.\n`);
}

export async function salvage([folder, newFolder]: string[]): Promise<void> {
  const { documents, damage } = await examine(folder, 'Salvaging', (repair) => repair.salvage(folder, newFolder));
  await write(`Saved ${plural(documents, 'document')} into ${printable(newFolder)}.\n`);
  if (damage.some(isLoss)) note('what was damaged is left out, or is there as an older version.');
}

/** An index is made from the documents, so nothing is lost with it. */
const isLoss = ({ index }: Report['damage'][number]): boolean => index === undefined;

async function examine(
  folder: string,
  label: string,
  work: (repair: typeof import('../../repair/index.js')) => Promise<Report>,
): Promise<Report> {
  if (!['MANGROVE', 'CURRENT'].some((name) => existsSync(`${folder}/${name}`))) throw notAStore(folder);
  const report = await showActivity(label, work(await import('../../repair/index.js')));
  for (const { reason } of report.damage.slice(0, MAX_LISTED)) note(reason);
  if (report.damage.length > MAX_LISTED) note(`and ${grouped(report.damage.length - MAX_LISTED)} more like those.`);
  return report;
}
