import { DESIGN_PREFIX, type Doc, isObject, isPartitionedDesign } from '../../base/index.js';
import { isLibrary } from '../../mapreduce/index.js';
import type { DatabaseInfo, IndexInfo } from '../engine/index.js';
import type { Client, Scope } from './client.js';
import { designPath } from './indexes.js';

export async function info(client: Client): Promise<DatabaseInfo> {
  const { doc_count, doc_del_count, update_seq, props, cluster } = await client.info();
  const { rows } = await client.json<{ rows: { doc: Doc }[] }>(['_design_docs'], { query: { include_docs: true } });
  const indexes: IndexInfo[] = [];
  let shards: Scope[] | undefined;
  for (const { doc } of rows) {
    const isPartitioned = isPartitionedDesign(doc, props?.partitioned === true);
    if (isPartitioned) shards ??= await oneOnEachShard(client, cluster?.q ?? 1);
    indexes.push(...(await indexesOf(client, doc, (isPartitioned && shards) || [[]])));
  }
  return {
    doc_count,
    doc_del_count,
    update_seq,
    sandbox: 'server',
    indexes,
    ...(props?.partitioned && { props: { partitioned: true } }),
  };
}

/** A partitioned view is read through a partition, and then counts the rows of that partition's whole shard. */
async function oneOnEachShard(client: Client, count: number): Promise<Scope[]> {
  const byRange = new Map<string, Scope>();
  for (let n = 0; byRange.size < count && n < 50 * count; n++) {
    const { range } = await client.json<{ range: string }>(['_shards', `${n}:any`]);
    byRange.set(range, ['_partition', String(n)]);
  }
  return [...byRange.values()];
}

async function indexesOf(
  client: Client,
  { _id, views, language }: Doc,
  scopes: readonly Scope[],
): Promise<IndexInfo[]> {
  const names = isObject(views) ? Object.keys(views).filter((name) => !isLibrary(name, views[name])) : [];
  if (names.length === 0) return [];
  const path = designPath(_id);
  const { view_index } = await client.json<{ view_index: { updates_pending?: { preferred: number } } }>([
    ...path,
    '_info',
  ]);
  const describe = async (name: string): Promise<IndexInfo> => {
    const body = { limit: 0, reduce: false, update: false };
    let rows = 0;
    for (const scope of scopes) {
      rows += (await client.json<{ total_rows: number }>([...scope, ...path, '_view', name], { body })).total_rows;
    }
    const pending = view_index.updates_pending?.preferred ?? 0;
    return {
      name: `${_id.slice(DESIGN_PREFIX.length)}/${name}`,
      type: language === 'query' ? 'mango' : 'view',
      rows,
      pending,
    };
  };
  return Promise.all(names.map(describe));
}
