/** Checks and measures the values that go into a view, and come out of it. */
import { isArray, type Json, MAX_DEPTH, weightOf } from '../base/index.js';

/** About how much heap a row takes, with its place in a list, but without its key and value. */
export const ROW_BYTES = 72;

export const weightOfRow = (row: { readonly key: unknown; readonly value: unknown }): number =>
  ROW_BYTES + weightOf(row.key) + weightOf(row.value);

/** An error that a function emits or returns keeps its name and message, as in CouchDB. */
export function withErrorShown(value: unknown): unknown {
  return value instanceof Error ? { error: value.name, message: value.message } : value;
}

export function isDeeperThan(value: Json, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (depth === 0) return true;
  const members = isArray(value) ? value : Object.values(value);
  for (let i = 0; i < members.length; i++) {
    if (typeof members[i] === 'object' && isDeeperThan(members[i], depth - 1)) return true;
  }
  return false;
}

/** `JSON.stringify` makes a number or a property of each byte of a buffer, and then several characters. */
const BYTES_PER_BUFFER_BYTE = 16;

/**
 * Whether turning `value` into JSON would take more than about `bytes` of heap. A small value can: it may hold a
 * buffer, a sparse array, or one part many times. A cycle gives false, and is left for `JSON.stringify` to name.
 */
export const expandsPast = (value: unknown, bytes: number): boolean => roomAfter(value, bytes, 0) < 0;

/** It stops as soon as the room is negative, or is NaN, which stands for a cycle. */
function roomAfter(value: unknown, room: number, depth: number): number {
  if (typeof value === 'string') return room - value.length;
  if (typeof value !== 'object' || value === null) return room - 4;
  if (depth > 2 * MAX_DEPTH) return Number.NaN;
  if (ArrayBuffer.isView(value)) return room - BYTES_PER_BUFFER_BYTE * value.byteLength;
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length && room >= 0; i++) room = roomAfter(value[i], room - 1, depth + 1);
    return room;
  }
  for (const name in value) {
    room = roomAfter((value as Record<string, unknown>)[name], room - name.length - 4, depth + 1);
    if (!(room >= 0)) break;
  }
  return room;
}
