import type { Json } from '../../base/index.js';
import type { Collection } from './collection.js';
import type { DatabaseInfo, IndexInfo } from './database.js';
import type { Snapshot } from './documents/snapshot.js';

export function infoOf(collection: Collection, documents: Snapshot, updateSeq: Json): Omit<DatabaseInfo, 'sandbox'> {
  const { capacity, bytes, hits, misses } = documents.cache;
  return {
    doc_count: documents.byId.size,
    update_seq: updateSeq,
    indexes: indexesOf(collection, documents),
    cache: { capacity_bytes: Math.floor(capacity), bytes, hits, misses },
    ...(collection.isPartitioned && { props: { partitioned: true } }),
  };
}

function indexesOf({ maintainer }: Collection, documents: Snapshot): IndexInfo[] {
  const pending = new Map<number, number>();
  return [...maintainer.indexes]
    .filter(({ spec }) => !spec.isHidden)
    .map(({ spec: { name, kind }, contents: { seq, size } }) => {
      if (!pending.has(seq)) pending.set(seq, documents.countAfter(seq));
      return { name, type: kind === 'defined' ? 'view' : kind, rows: size, pending: pending.get(seq) as number };
    });
}
