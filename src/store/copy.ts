/** Writes a new store that has a database's log, so that every seq means the same in both. */
import { holdPath } from '#store-path';
import { type Doc, finishPaced, QueryError } from '../../base/index.js';
import { put } from './checksum.js';
import { EVERY_KEY } from './level.js';
import { LogFile, localKeyOf } from './log-file.js';
import { Records } from './records.js';
import { IDENTITY, identityFor, OWN_DESIGNS } from './storage.js';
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

/** Holds a place that has no records yet. */
export async function holdEmpty(path: string): Promise<Records> {
  const records = new Records(await holdPath(path));
  if (!(await records.first(EVERY_KEY))) return records;
  await records.close();
  throw new QueryError(
    412,
    'file_exists',
    `${records.name} holds a database already, and was left as it is. Use a new one.`,
  );
}

export async function writeCopy(
  path: string,
  { mode, partitioned, position, horizon, designs, locals, entries }: Original,
): Promise<void> {
  const records = await holdEmpty(path);
  try {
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
