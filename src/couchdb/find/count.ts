import { DESIGN_PREFIX, type Json } from '../../../base/index.js';
import type { Client } from '../client.js';
import { designPath } from '../indexes.js';
import { intervalsOf, isBound, isImpossible, isPoint } from './intervals.js';
import type { Leg } from './plan.js';

/** ICU puts nothing after this. */
const GREATEST: Json = { '\uffff\uffff\uffff\uffff': null };

/** How many documents meet the conditions of a leg, if the server can tell without reading any. */
export async function countOnServer(
  client: Client,
  { index, conditions }: Leg,
  update: boolean,
  signal?: AbortSignal,
): Promise<number | undefined> {
  if (isImpossible(conditions)) return 0;
  if (!index) return conditions.length === 0 ? countAll(client, signal) : undefined;
  const byName = intervalsOf(conditions);
  const intervals = index.columns.flatMap(({ name }) => (name === '_id' ? [] : (byName.get(name) ?? [])));
  const isRange = intervals.length === index.columns.length && intervals.slice(0, -1).every(isPoint);
  if (!isRange || byName.size !== intervals.length || !conditions.every(isBound)) return undefined;

  // Every Mango index is a view that reduces with `_count`.
  const count = async (range: object): Promise<number> => {
    const path = [...designPath(index.ddoc), '_view', index.name];
    const { rows } = await client.json<{ rows: { value: number }[] }>(path, {
      body: { ...range, update, reduce: true },
      signal,
    });
    return rows[0]?.value ?? 0;
  };
  const keyAt = (value: Json): Json[] => [...intervals.slice(0, -1).map(({ low }) => low?.value as Json), value];
  const { low = { value: null, inclusive: true }, high = { value: GREATEST, inclusive: true } } =
    intervals[intervals.length - 1];
  const [lowKey, highKey] = [keyAt(low.value), keyAt(high.value)];
  // A view can leave out only its end, so a range that is open below is read downwards.
  if (low.inclusive) return count({ startkey: lowKey, endkey: highKey, inclusive_end: high.inclusive });
  const closed = await count({ startkey: highKey, endkey: lowKey, inclusive_end: false, descending: true });
  return high.inclusive ? closed : closed - (await count({ key: highKey }));
}

async function countAll(client: Client, signal: AbortSignal | undefined): Promise<number> {
  const body = { startkey: DESIGN_PREFIX, endkey: '_design0', inclusive_end: false };
  const { total_rows, rows } = await client.json<{ total_rows: number; rows: unknown[] }>(['_all_docs'], {
    body,
    signal,
  });
  return total_rows - rows.length;
}
