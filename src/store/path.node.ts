import { mkdir, open, readdir, readFile, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { damagedStore, FORMAT, foreignStore, newerFormat, storeError, storeLocked } from './errors.js';
import type { HeldStore, LevelStore } from './level.js';

/** LevelDB rewrites a folder as it opens it, so this file tells beforehand whose it is, and of which format. */
const MARKER = 'MANGROVE';
/** What file systems and file browsers put in a folder that its owner thinks empty. */
const CLUTTER = new Set(['lost+found', '.DS_Store', 'Thumbs.db', '.gitkeep', '.gitignore']);

/** A second try at LevelDB's lock from the same process would fail, and also release it for other processes. */
const heldFolders = new Set<string>();

/** Opens the LevelDB database in the folder `path`, and creates it if need be. */
export async function holdPath(path: string): Promise<HeldStore> {
  const name = `The folder ${JSON.stringify(path)}`;
  try {
    await mkdir(path, { recursive: true });
    const folder = await realpath(path);
    if (heldFolders.has(folder)) throw storeLocked(name, 'another open database in this process');
    heldFolders.add(folder);
    return await openLevel(folder, name).catch((thrown) => {
      heldFolders.delete(folder);
      throw thrown;
    });
  } catch (thrown) {
    throw storeError(name, 'opened', thrown);
  }
}

async function openLevel(folder: string, name: string): Promise<HeldStore> {
  await claim(folder, name);
  const { Level } = await import('level');
  const level = new Level(folder);
  await level.open();
  const release = (): Promise<void> => level.close().finally(() => heldFolders.delete(folder));
  return { level: level as LevelStore, name, release };
}

async function claim(folder: string, name: string): Promise<void> {
  const files = (await readdir(folder)).filter((file) => !CLUTTER.has(file));
  if (files.length > 0 && !files.includes(MARKER)) throw foreignStore(name);
  const marker = files.length > 0 ? await readFile(join(folder, MARKER), 'utf8') : '';
  // A crash can leave the marker empty.
  if (marker === '' && files.length <= 1) return writeMarker(folder);
  const format = Number(/^mangrove (\d+)\s*$/.exec(marker)?.[1]);
  if (Number.isNaN(format)) throw foreignStore(name);
  if (format > FORMAT) throw newerFormat(name, format);
  // LevelDB would take this for a new database, and delete the tables.
  if (!files.includes('CURRENT') && files.some((file) => /^\d+\.(ldb|log)$/.test(file))) {
    throw damagedStore(name, 'its file CURRENT is missing');
  }
}

async function writeMarker(folder: string): Promise<void> {
  const file = await open(join(folder, MARKER), 'w');
  try {
    await file.writeFile(`mangrove ${FORMAT}\n`);
    await file.sync();
  } finally {
    await file.close();
  }
}
