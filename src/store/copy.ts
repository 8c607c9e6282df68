/** Writes a new store that has a database's log, so that every seq means the same in both. */
import { buildAside, holdPath } from '#store-path';
import { type Doc, finishPaced } from '../../base/index.js';
import { put } from './checksum.js';
import { storeExists } from './errors.js';
import { EVERY_KEY } from './level.js';
import { LOG_KEYS, LogFile, localKeyOf } from './log-file.js';
import { Records } from './records.js';
import { IDENTITY, type Identity, identityFor, OWN_DESIGNS } from './storage.js';
import type { Mode, Position } from './types.js';

export interface Original {
  readonly mode: Mode;
  readonly partitioned: true | undefined;
  readonly position: Position;
  readonly horizon: number;
  readonly designs: readonly Doc[];
  readonly locals: readonly Doc[];
  /** The current entries, in order. */
  readonly entries: AsyncIterable<{ readonly seqs: readonly number[]; readonly docs: readonly Doc[] }>;
}

export const writeCopy = (path: string, original: Original): Promise<void> =>
  buildAside(path, (draft) => fill(draft, original));

/** IndexedDB cannot rename a database. There the draft is the copy itself, and its identity marks it as unfinished. */
async function fill(
  draft: string,
  { mode, partitioned, position, horizon, designs, locals, entries }: Original,
): Promise<void> {
  const records = new Records(await holdPath(draft));
  try {
    await makeRoom(records);
    const identity = { ...identityFor(mode, records), partitioned };
    await records.write([put(IDENTITY, { ...identity, isUnfinished: true }), ...LogFile.start()]);
    const log = new LogFile(records, identity.packDocs);
    log.end = { ...log.end, horizon };
    const reach = async (seq: number, rest?: { designs: readonly Doc[] }): Promise<void> => {
      await finishPaced(
        log.append({ entries: [], locals: [], designs: rest?.designs, position: { ...position, seq } }),
      );
      await log.flush();
    };
    for await (const { seqs, docs } of entries) {
      for (const [i, seq] of seqs.entries()) log.add(seq, JSON.stringify(docs[i]));
      if (log.isBacklogged) await reach(seqs[seqs.length - 1]);
    }
    await reach(position.seq, { designs });
    const own = new Map(position.host?.overrides);
    const rest = locals.map((doc) => put(localKeyOf(doc._id), doc));
    if (mode !== 'own')
      rest.push(
        put(
          OWN_DESIGNS,
          designs.filter(({ _id }) => own.has(_id)),
        ),
      );
    await records.write([...rest, put(IDENTITY, identity)]);
  } finally {
    await records.close();
  }
}

/** Deletes what an earlier try left, and refuses anything else. The mark stays, in case this try is stopped too. */
async function makeRoom(records: Records): Promise<void> {
  if (!(await records.first(EVERY_KEY))) return;
  const identity = await records.read<Identity>(IDENTITY);
  if (!identity?.isUnfinished) throw storeExists(records.name);
  await records.clear(LOG_KEYS);
}
