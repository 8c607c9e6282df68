/** Checking a folder, and saving what is left of a damaged one. Neither may be open as a database. */
import { type Doc, isDesignId, messageOf, type QueryError, weightOf } from '../../base/index.js';
import { type Database, open } from '../engine/index.js';
import { buildAside, type Damage, inspect, isDamage } from '../store/index.js';

export interface Report {
  /** For `check`, the sound entries that were read, old versions and deletions included. For `salvage`, the documents saved. */
  readonly documents: number;
  readonly damage: readonly Damage[];
}

const BATCH = 1000;
const BATCH_CHARACTERS = 2 ** 22;

/** Reads every document and every page, and changes no record. */
export async function check(path: string): Promise<Report> {
  const damage: Damage[] = [];
  let documents = 0;
  try {
    for await (const finding of inspect(path)) {
      if ('damage' in finding) damage.push(finding.damage);
      else if ('entries' in finding) documents += finding.entries.filter((entry) => !entry._deleted).length;
    }
  } catch (thrown) {
    if (!isDamage(thrown)) throw thrown;
    damage.push({ reason: (thrown as QueryError).reason });
  }
  return { documents, damage };
}

/** Writes every sound document into a new database. `path` is only read. */
export const salvage = (path: string, newPath: string): Promise<Report> =>
  buildAside(newPath, (draft, scratch) => copySound(path, draft, scratch));

async function copySound(path: string, newPath: string, scratch: string): Promise<Report> {
  const limits = { documentBytes: Number.MAX_SAFE_INTEGER, documentDepth: 1000 };
  let made: Promise<Database> | undefined;
  // The findings tell the mode before they give any document.
  const copy = (partitioned?: boolean): Promise<Database> => (made ??= open({ path: newPath, limits, partitioned }));
  const damage: Damage[] = [];
  // Design documents go last, since a unique index might refuse a version that a later one replaces.
  const designs = new Map<string, Doc>();
  let batch: Doc[] = [];
  let size = 0;
  try {
    for await (const finding of inspect(path, scratch)) {
      if ('damage' in finding) damage.push(finding.damage);
      if ('partitioned' in finding) await copy(true);
      for (const entry of 'entries' in finding ? finding.entries : []) {
        if (isDesignId(entry._id)) designs.set(entry._id, entry);
        else size += weightOf(batch[batch.push(entry) - 1]);
      }
      if (batch.length < BATCH && size < BATCH_CHARACTERS) continue;
      await (await copy()).update(batch);
      [batch, size] = [[], 0];
    }
    const db = await copy();
    await db.update(batch);
    for (const [id, design] of designs) {
      await db
        .update([design])
        .catch((thrown) => damage.push({ reason: `${id} is left out. ${messageOf(thrown)}`, id }));
    }
    return { documents: (await db.allDocs({ limit: 0 })).total_rows ?? 0, damage };
  } finally {
    await (await made)?.close();
  }
}
