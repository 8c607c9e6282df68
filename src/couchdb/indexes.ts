import { DESIGN_PREFIX, isObject, type QueryError } from '../../base/index.js';
import { type CreateIndexResponse, parseCreateIndex, type Rules } from '../../mango/index.js';
import { type Client, scopeOf } from './client.js';
import { pauseAfter } from './retry.js';

export const designPath = (ddoc: string): string[] => ['_design', ddoc.slice(DESIGN_PREFIX.length)];

export const isPartitionedRequest = (request: unknown): boolean => isObject(request) && request.partitioned === true;

/** Gives it the engine's default name, so that an index that `push` brought is found to exist. */
export async function createIndex(
  client: Client,
  request: unknown,
  rules: Rules,
  signal?: AbortSignal,
): Promise<CreateIndexResponse> {
  const { props } = await client.info({ signal });
  const { ddoc, name, written } = parseCreateIndex(request, rules, props?.partitioned);
  // Unlike the server's default, so that a program which knows of no partitions can use its index.
  const partitioned = isPartitionedRequest(request);
  const body = { index: written, ddoc, name, ...(props?.partitioned && { partitioned }) };
  return client.json(['_index'], { body, signal });
}

export async function whenBuilt(
  client: Client,
  { id, name }: CreateIndexResponse,
  isPartitioned: boolean,
  signal?: AbortSignal,
): Promise<void> {
  // This waits for one shard of a partitioned index. The server builds the others beside it.
  const scope = isPartitioned ? scopeOf({ partition: 'any' }) : [];
  for (let failures = 0; ; failures++) {
    try {
      await client.json([...scope, ...designPath(id), '_view', name], { body: { limit: 1, reduce: false }, signal });
      return;
    } catch (thrown) {
      // Either side or a proxy may give up waiting, but the server goes on building.
      const { status, error } = thrown as QueryError;
      if (status !== 504 && error !== 'timeout') throw thrown;
      await pauseAfter(failures, signal);
    }
  }
}

export async function deleteIndex(client: Client, ddoc: string, name: string): Promise<void> {
  await client.json(['_index', ...designPath(ddoc), 'json', name], { method: 'DELETE' });
}
