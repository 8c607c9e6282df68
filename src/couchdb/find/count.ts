import { DESIGN_PREFIX, type Json } from '../../../base/index.js';
import type { Leg, RemoteQuery } from '../../../mango/index.js';
import type { Client } from '../client.js';
import { designPath } from '../indexes.js';
import type { Session } from './reader.js';

/** ICU puts nothing after this. */
const GREATEST: Json = { '\uffff\uffff\uffff\uffff': null };

/** How many documents lie within `bounds` on every column of a leg's index. The server reads none of them. */
export async function countOnServer(
  { client, scope, signal }: Session,
  { layout: { definition: index } }: Leg,
  bounds: NonNullable<RemoteQuery['exactBounds']>,
  update: boolean,
): Promise<number> {
  if (!index && scope.length > 0) return (await client.json<{ doc_count: number }>(scope, { signal })).doc_count;
  if (!index) return countAll(client, signal);

  // Every Mango index is a view that reduces with `_count`.
  const count = async (range: object): Promise<number> => {
    const path = [...scope, ...designPath(index.ddoc), '_view', index.name];
    const { rows } = await client.json<{ rows: { value: number }[] }>(path, {
      body: { ...range, update, reduce: true },
      signal,
    });
    return rows[0]?.value ?? 0;
  };
  const { low, lowOpen, high, highOpen } = bounds[bounds.length - 1];
  const prefix = bounds.slice(0, -1).map((it) => it.low);
  const [lowKey, highKey] = [
    [...prefix, low],
    [...prefix, high === undefined ? GREATEST : high],
  ];
  // A view can leave out only its end, so a range that is open below is read downwards.
  if (!lowOpen) return count({ startkey: lowKey, endkey: highKey, inclusive_end: !highOpen });
  const closed = await count({ startkey: highKey, endkey: lowKey, inclusive_end: false, descending: true });
  return highOpen && high !== undefined ? closed - (await count({ key: highKey })) : closed;
}

async function countAll(client: Client, signal: AbortSignal | undefined): Promise<number> {
  const body = { startkey: DESIGN_PREFIX, endkey: '_design0', inclusive_end: false };
  const { total_rows, rows } = await client.json<{ total_rows: number; rows: unknown[] }>(['_all_docs'], {
    body,
    signal,
  });
  return total_rows - rows.length;
}
