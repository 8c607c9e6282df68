import { printable, showActivity, sizeText, write } from '../output/terminal.js';
import { bytesOnDisk, withStore } from '../store.js';

export async function run([folder]: string[]): Promise<void> {
  const before = await withStore(folder, async (db) => {
    const bytes = bytesOnDisk(folder);
    await showActivity('Compacting the store', db.compact());
    return bytes;
  });
  await write(`Compacted ${printable(folder)} from ${sizeText(before)} to ${sizeText(bytesOnDisk(folder))}.\n`);
}
