/** Reads every record of a store that no database has open, and tells sound documents from damage. */
import { holdPath, holdRepairedCopy } from '#store-path';
import { badRequest, type Doc, messageOf, type QueryError, show } from '../../base/index.js';
import { unseal } from './checksum.js';
import { FORMAT, isDamage, newerFormat } from './errors.js';
import { failsChecksum, oldDocuments, oldRecords } from './format-1.js';
import { MANIFEST_PREFIX, type Manifest, pageKeyOf } from './index-file.js';
import { startingWith } from './level.js';
import { LOCAL_PREFIX, LogFile, PACK_PREFIX } from './log-file.js';
import { Records } from './records.js';
import { IDENTITY, type Identity, identityFor } from './storage.js';

/** One piece of damage. Damage to an index costs only time, since the index is then built again. */
export interface Damage {
  readonly reason: string;
  readonly id?: string;
  readonly index?: string;
}

/** What `inspect` finds, as it finds it. Entries come in the order of writing, and include tombstones and old versions. */
export type Finding =
  { readonly entries: readonly Doc[] } | { readonly damage: Damage } | { readonly partitioned: true };

/** With `scratch`, it reads a copy made there, which LevelDB has repaired, and leaves out the indexes. */
export async function* inspect(path: string, scratch?: string): AsyncGenerator<Finding> {
  const records = new Records(await (scratch ? holdRepairedCopy(path, scratch) : holdPath(path)));
  try {
    const identity = await records.read<Identity>(IDENTITY).catch(() => undefined);
    if (identity && identity.format > FORMAT) throw newerFormat(records.name, identity.format);
    if (!identity) yield { damage: { reason: 'The record that tells its format is damaged.' } };
    if (scratch && identity && identity.mode !== 'own') throw followsHost(records.name);
    for (const reason of records.held.repairs ?? []) yield { damage: { reason } };
    if (identity?.partitioned) yield { partitioned: true };
    const isOld = identity ? identity.format < FORMAT : !(await records.first(startingWith(PACK_PREFIX)));
    if (isOld) return yield* guarded(inspectFormat1(records, identity));
    yield* guarded(inspectLog(records, identity?.packDocs));
    yield* guarded(inspectLocals(records));
    if (!scratch) yield* guarded(inspectIndexes(records));
  } finally {
    await records.close();
  }
}

const followsHost = (name: string): QueryError =>
  badRequest('store_mismatch', `${name} holds what a host gave it. Delete it, and the host is read again.`);

/** LevelDB reports a damaged block when an iterator ends, having given all that it could. */
async function* guarded(findings: AsyncIterable<Finding>): AsyncGenerator<Finding> {
  try {
    yield* findings;
  } catch (thrown) {
    if (!isDamage(thrown)) throw thrown;
    yield { damage: damageOf(thrown) };
  }
}

function damageOf(thrown: unknown): Damage {
  const { id } = thrown as QueryError;
  return { reason: messageOf(thrown).replace(/ Restore it from a backup.*/s, ''), ...(id !== undefined && { id }) };
}

async function* inspectFormat1(records: Records, identity: Identity | undefined): AsyncGenerator<Finding> {
  let isSound = true;
  for await (const entries of oldRecords(records)) {
    isSound &&= typeof entries !== 'string';
    if (typeof entries === 'string') yield { damage: damageOf(failsChecksum(records.name, entries)) };
    else yield { entries: entries.map(([, doc]) => doc) };
  }
  // Only the tally shows a record that is missing.
  if (isSound && identity?.mode !== 'hosted') for await (const _ of (await oldDocuments(records)).batches);
}

async function* inspectLog(records: Records, knownPackDocs: number | undefined): AsyncGenerator<Finding> {
  const log = new LogFile(records, knownPackDocs ?? identityFor('own', records).packDocs);
  const fault = await log.open().then(() => undefined, damageOf);
  if (fault) yield { damage: fault };
  let packs = 0;
  for await (const batch of records.entries(startingWith(PACK_PREFIX))) {
    for (const [key, value] of batch) {
      const first = Number.parseInt(key.slice(PACK_PREFIX.length), 36) * log.packDocs;
      const lines = value.split('\n');
      const length = fault ? lines.length : Math.min(log.packDocs, log.end.position.seq + 1 - first);
      const entries: Doc[] = [];
      packs++;
      for (let i = 0; i < length; i++) {
        const text = await log.textOf(first + i, lines[i]).catch(() => undefined);
        if (text) entries.push(JSON.parse(text));
        else if (text === undefined) yield { damage: damagedEntry(first + i, lines[i]) };
      }
      yield { entries };
    }
  }
  if (!fault && packs < log.end.packs) {
    yield {
      damage: { reason: `${log.end.packs - packs} records of up to ${log.packDocs} documents each are missing.` },
    };
  }
}

function damagedEntry(seq: number, line = ''): Damage {
  const id = /"_id":"([^"\\]*)"/.exec(line)?.[1];
  if (id === undefined) return { reason: `Change ${seq} is missing or fails its checksum.` };
  return { reason: `Document ${show(id)}, change ${seq}, fails its checksum.`, id };
}

async function* inspectLocals(records: Records): AsyncGenerator<Finding> {
  for await (const batch of records.entries(startingWith(LOCAL_PREFIX))) {
    for (const [key, value] of batch) {
      const text = unseal(key, value);
      yield text
        ? { entries: [JSON.parse(text)] }
        : { damage: { reason: `The record ${show(key)} fails its checksum.` } };
    }
  }
}

async function* inspectIndexes(records: Records): AsyncGenerator<Finding> {
  const manifests: [string, string][] = [];
  for await (const batch of records.entries(startingWith(MANIFEST_PREFIX))) manifests.push(...batch);
  for (const [key, value] of manifests) {
    const manifest: Manifest | null = JSON.parse(unseal(key, value) ?? 'null');
    const read = async <T>(number: number): Promise<T> => {
      const record = await records.read<T>(pageKeyOf(Number(key.slice(MANIFEST_PREFIX.length)), number));
      return record ?? Promise.reject(new Error('A page is missing.'));
    };
    try {
      if (!manifest) throw new Error('A manifest fails its checksum.');
      for (const leaf of Object.values(manifest.trees).flatMap(({ leaves }) => leaves)) {
        for (const page of (await read<[lasts: unknown, pages: number[]]>(leaf))[1]) await read(page);
      }
    } catch {
      const index = manifest?.name ?? key;
      yield {
        damage: { reason: `The index ${show(index)} is damaged. It is built again when a query meets that.`, index },
      };
    }
  }
}
