import { existsSync, statSync } from 'node:fs';
import {
  copyFile,
  link,
  mkdir,
  open,
  readdir,
  readFile,
  realpath,
  rename,
  rm,
  rmdir,
  writeFile,
} from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import {
  damagedStore,
  FORMAT,
  foreignStore,
  newerFormat,
  storeError,
  storeExists,
  storeLocked,
  unfinishedCopy,
} from './errors.js';
import { lockFolder } from './folder-lock.js';
import type { HeldStore } from './level.js';
import { flushLog, type LevelDb } from './level-db.js';
import { findDamage, withoutDamage } from './write-ahead-log.js';

/** LevelDB rewrites a folder as it opens it, so this file tells beforehand whose it is, and of which format. */
const MARKER = 'MANGROVE';
/** What the marker says while the database is being deleted. */
const DESTROYED = 'destroyed\n';
/** What file systems and file browsers put in a folder that its owner thinks empty. */
const CLUTTER = new Set(['lost+found', '.DS_Store', 'Thumbs.db', '.gitkeep', '.gitignore']);
/** Ends the name of the folder in which a copy is built. */
const UNFINISHED = '.mangrove-unfinished';
/** The folder inside a store in which `editAside` works. */
const DRAFT = '.mangrove-draft';
/** LevelDB's files are readable by all, so it is the folder that keeps other users out. */
const OWNER_ONLY = { recursive: true, mode: 0o700 };

const TABLE_BYTES = 16 * 2 ** 20;

const nameOf = (path: string): string => `The folder ${JSON.stringify(path)}`;

/** Opens the LevelDB database in the folder `path`, and creates it if need be. */
export async function holdPath(path: string): Promise<HeldStore> {
  const name = nameOf(path);
  try {
    // A folder may have been made since a copy to its name was stopped, as by a script that ensures it exists.
    const beside = existsSync(join(path, MARKER)) ? [] : [resolve(path) + UNFINISHED];
    const workshop = [resolve(path, UNFINISHED), ...beside].find((folder) => existsSync(folder));
    if (workshop) throw unfinishedCopy(name, workshop);
    await mkdir(path, OWNER_ONLY);
    const [folder, absolute] = [await realpath(path), resolve(path)];
    const unlock = await lockFolder(folder, name);
    try {
      await removeDraft(folder);
      const held = await openLevel(folder, name);
      return { ...held, release: () => held.release().finally(unlock), destroy: () => destroy(absolute, name) };
    } catch (thrown) {
      unlock();
      throw thrown;
    }
  } catch (thrown) {
    throw storeError(name, 'opened', thrown);
  }
}

/** Deletes the database's files, and then the folder if it has no others. */
async function destroy(path: string, name: string): Promise<void> {
  if (!existsSync(join(path, MARKER))) return;
  try {
    const folder = await realpath(path);
    const unlock = await lockFolder(folder, name);
    try {
      // Opening it shows a holder that only LevelDB's lock can see.
      const held = await openLevel(folder, name);
      // From here on, the next `open` finishes a deletion that a crash cuts short.
      await replaceMarker(folder, DESTROYED).finally(held.release);
      await removeLevelFiles(folder);
      await rm(join(folder, MARKER));
      await syncFolder(folder);
      await rmdir(path).catch(() => {});
    } finally {
      unlock();
    }
  } catch (thrown) {
    throw storeError(name, 'deleted', thrown);
  }
}

async function removeLevelFiles(folder: string): Promise<void> {
  const others = (await readdir(folder)).filter((file) => /^(LOCK|LOG|LOG\.old|\d+\.dbtmp)$/.test(file));
  for (const file of [...(await levelFilesIn(folder)), ...others]) await rm(join(folder, file));
  await removeDraft(folder);
}

/**
 * Has `build` make a database at `draft`, and moves it to `path` once it is whole. `scratch` is a free name for any
 * other folder that `build` needs. If it is stopped, their parent stays, and `holdPath` refuses `path` until another
 * try succeeds. Otherwise a restore would find no folder, and start an empty database.
 */
export async function buildAside<T>(path: string, build: (draft: string, scratch: string) => Promise<T>): Promise<T> {
  const [name, target, workshop] = [nameOf(path), resolve(path), workshopOf(path)];
  const [draft, scratch] = [join(workshop, 'draft'), join(workshop, 'scratch')];
  const tidy = () => Promise.all([draft, scratch].map((folder) => rm(folder, { recursive: true, force: true })));
  try {
    await throwIfOccupied(target, name);
    await mkdir(workshop, OWNER_ONLY);
    const unlock = await lockFolder(await realpath(workshop), name);
    try {
      // Another copy may have been finished while this one waited for the lock.
      await throwIfOccupied(target, name);
      await tidy();
      const result = await build(draft, scratch);
      await (dirname(workshop) === target ? moveFiles(draft, target) : rename(draft, target));
      await tidy();
      await rmdir(workshop);
      await syncFolder(dirname(workshop));
      return result;
    } finally {
      await tidy().finally(unlock);
    }
  } catch (thrown) {
    throw storeError(name, 'written', thrown);
  }
}

/**
 * Has `edit` change a draft of the store at `path`, and then makes the draft the store in one step. The store must be
 * closed, and of the current format.
 *
 * LevelDB never changes a table, so the draft shares the store's tables by hard links. It numbers its new files past
 * the store's, and LevelDB ignores them until the file CURRENT names their manifest. So renaming CURRENT is the commit.
 */
export async function editAside(path: string, edit: (draft: string) => Promise<void>): Promise<void> {
  const name = nameOf(path);
  try {
    const folder = await realpath(path);
    const draft = join(folder, DRAFT);
    const current = (): Promise<string> => readFile(join(folder, 'CURRENT'), 'utf8');
    const unlock = await lockFolder(folder, name);
    try {
      await removeDraft(folder);
      await mkdir(draft, OWNER_ONLY);
      const [before, old] = [await current(), await levelFilesIn(folder)];
      for (const file of [...old, MARKER]) {
        const [from, to] = [join(folder, file), join(draft, file)];
        await (file.endsWith('.ldb') ? link(from, to).catch(() => copyFile(from, to)) : copyFile(from, to));
      }
      await edit(draft);
      // Every open writes CURRENT anew, so this shows a holder that the folder's lock cannot see.
      if ((await current()) !== before) throw storeLocked(name, 'another process');
      await commitDraft(folder, old);
    } finally {
      await removeDraft(folder).finally(unlock);
    }
  } catch (thrown) {
    throw storeError(name, 'written', thrown);
  }
}

async function commitDraft(folder: string, old: readonly string[]): Promise<void> {
  const draft = join(folder, DRAFT);
  const files = await levelFilesIn(draft);
  // The store would replay a write-ahead log even before the commit, so none is moved. Closing has emptied it.
  if (files.some((file) => isLog(file) && statSync(join(draft, file)).size > 0)) {
    throw new Error('the last writes could not be moved into a table');
  }
  const move = (file: string): Promise<void> => rename(join(draft, file), join(folder, file));
  for (const file of files) if (!old.includes(file) && !isLog(file)) await move(file);
  await syncFolder(folder);
  await move('CURRENT');
  await syncFolder(folder);
  for (const file of old) if (!files.includes(file)) await rm(join(folder, file));
}

/** A draft outlasts an edit that is killed, and holds on to space and to text that has been deleted since. */
const removeDraft = (folder: string): Promise<void> => rm(join(folder, DRAFT), { recursive: true, force: true });

const levelFilesIn = async (folder: string): Promise<string[]> =>
  (await readdir(folder)).filter((file) => /^(\d+\.(ldb|log)|MANIFEST-\d+|CURRENT)$/.test(file));

/** A folder that exists may be a mount point, which no rename can replace. So its copy is built inside it. */
const workshopOf = (path: string): string =>
  existsSync(path) ? resolve(path, UNFINISHED) : resolve(path) + UNFINISHED;

async function throwIfOccupied(folder: string, name: string): Promise<void> {
  const files = existsSync(folder) ? await readdir(folder) : [];
  if (files.includes(MARKER)) throw storeExists(name);
  if (files.some((file) => file !== UNFINISHED && !CLUTTER.has(file))) throw foreignStore(name);
}

async function moveFiles(from: string, to: string): Promise<void> {
  for (const file of await readdir(from)) await rename(join(from, file), join(to, file));
  await syncFolder(to);
}

/** Makes renames in a folder outlast a power cut. Windows cannot sync a folder. */
async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

async function openLevel(folder: string, name: string): Promise<HeldStore> {
  const { Level } = await import('level').catch((thrown) => {
    const cure = ' LevelDB is a native addon: leave level out of the bundle, as with --external:level, and install it.';
    throw storeError(name, 'opened', thrown, cure);
  });
  await claim(folder, name);
  // A document is read alone, and to decompress its whole block would cost more than to parse it.
  // Tables are larger than by default, since LevelDB keeps only a thousand open.
  const options = { compression: false, writeBufferSize: TABLE_BYTES, maxFileSize: TABLE_BYTES };
  const level = new Level(folder, options) as unknown as LevelDb;
  await level.open();
  async function release(): Promise<void> {
    // The next open then has nothing to replay.
    await flushLog(level).catch(() => {});
    await level.close();
  }
  return { level, name, isLevelDb: true, markMigrated: () => replaceMarker(folder), release };
}

/** Opens a copy of a damaged folder, made in `scratch`, after LevelDB has repaired it. Releasing it deletes the copy. */
export async function holdRepairedCopy(path: string, scratch: string): Promise<HeldStore> {
  const name = nameOf(path);
  const remove = (): Promise<void> => rm(scratch, { recursive: true });
  await mkdir(scratch).catch((thrown) => Promise.reject(storeError(name, 'copied', thrown)));
  const repairs: string[] = [];
  try {
    for (const file of await levelFilesIn(path)) {
      const [from, to] = [join(path, file), join(scratch, file)];
      const log = isLog(file) ? await readFile(from) : undefined;
      const at = log && findDamage(log);
      if (at !== undefined) repairs.push(`The log ${file} fails a checksum at byte ${at}, so a write is lost.`);
      await (log ? writeFile(to, withoutDamage(log)) : copyFile(from, to));
    }
    await writeMarker(join(scratch, MARKER));
    const held = await openLevel(scratch, name).catch(async () => {
      const { Level } = await import('level');
      await (Level as unknown as { repair(folder: string): Promise<void> }).repair(scratch);
      return openLevel(scratch, name);
    });
    return { ...held, repairs, release: () => held.release().finally(remove) };
  } catch (thrown) {
    await remove();
    throw storeError(name, 'repaired', thrown);
  }
}

const isLog = (file: string): boolean => /^\d+\.log$/.test(file);

async function claim(folder: string, name: string): Promise<void> {
  const files = (await readdir(folder)).filter((file) => !CLUTTER.has(file));
  if (files.length > 0 && !files.includes(MARKER)) throw foreignStore(name);
  const marker = files.length > 0 ? await readFile(join(folder, MARKER), 'utf8') : '';
  if (marker === DESTROYED) return removeLevelFiles(folder).then(() => replaceMarker(folder));
  // A crash can leave the marker empty.
  if (marker === '' && files.length <= 1) return writeMarker(join(folder, MARKER));
  const format = Number(/^mangrove (\d+)\s*$/.exec(marker)?.[1]);
  if (Number.isNaN(format)) throw foreignStore(name);
  if (format > FORMAT) throw newerFormat(name, format);
  // LevelDB would take this for a new database, and delete the tables.
  if (!files.includes('CURRENT') && files.some((file) => /^\d+\.(ldb|log)$/.test(file))) {
    throw damagedStore(name, 'its file CURRENT is missing');
  }
  if (files.includes('CURRENT') && !files.some((file) => file.startsWith('MANIFEST-'))) {
    throw damagedStore(name, 'its file MANIFEST is missing');
  }
  for (const file of files.filter(isLog)) {
    // A log that has just gone was another process's, whose lock will refuse this one.
    const at = findDamage(await readFile(join(folder, file)).catch(() => Buffer.alloc(0)));
    if (at !== undefined) throw damagedStore(name, `its log ${file} fails a checksum at byte ${at}`);
  }
}

async function replaceMarker(folder: string, text?: string): Promise<void> {
  await writeMarker(join(folder, `${MARKER}.new`), text);
  await rename(join(folder, `${MARKER}.new`), join(folder, MARKER));
}

const writeMarker = (path: string, text = `mangrove ${FORMAT}\n`): Promise<void> =>
  writeFile(path, text, { flush: true });
