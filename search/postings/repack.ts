/** Turns edits of entries into edits of the packs that hold them. */
import { BATCH_BYTES, type Task } from '../../base/index.js';
import { type Edit as RowEdit, removalOf, retry } from '../../btree/index.js';
import { copyOf, counted } from './digits.js';
import {
  addressAfter,
  compareAddresses,
  comparePacks,
  type Edit,
  Entries,
  endsBefore,
  type Pack,
  type Packs,
  packAt,
} from './packs.js';

const PACK_LENGTH = 768;
/** A remnant shorter than this joins the next pack, or removals would leave a row for each entry. */
const REMNANT = PACK_LENGTH / 8;

export interface Repacked {
  /** In order. */
  readonly changes: RowEdit<string>[];
  /** How many of the entries' edits are carried out by `changes`. */
  readonly done: number;
}

/** `edits` are in order. This stops after reading `BATCH_BYTES` of packs, since a pack may hold a long record. */
export function* repack(packs: Packs, edits: readonly Edit[]): Task<Repacked> {
  const changes: RowEdit<string>[] = [];
  if (packs.size === 0) return { changes: writePacks(merged([], edits)), done: edits.length };
  const cursor = new Entries(packs);
  let remnant: Edit[] = [];
  let next = 0;
  for (let bytes = 0; (next < edits.length && bytes < BATCH_BYTES) || remnant.length > 0; ) {
    const enter = (): boolean =>
      remnant.length > 0
        ? cursor.enter(cursor.position + 1)
        : cursor.enterFor(edits[next].key, edits[next].seq) || cursor.enter(packs.size - 1);
    const entering = retry(enter);
    if (entering instanceof Promise) yield entering;
    const pack = cursor.pack as Pack;
    bytes += pack.value.length;
    const isLast = cursor.position === packs.size - 1;
    const from = next;
    while (next < edits.length && (isLast || !endsBefore(pack, edits[next].key, edits[next].seq))) next++;
    const own = edits.slice(from, next);
    const value = remnant.length === 0 ? replaced(cursor, own) : undefined;
    if (value !== undefined) changes.push({ key: pack.key, id: '', value, nth: pack.nth, seq: pack.seq });
    else {
      const entries = merged(remnant.concat(cursor.unpack()), own);
      remnant = !isLast && lengthOf(entries) < REMNANT ? entries : [];
      changes.push(removalOf(pack));
      if (remnant.length === 0) for (const written of writePacks(entries)) changes.push(written);
    }
  }
  // The sort is stable, so a pack that is put where one was removed stays after the removal, and wins.
  return { changes: changes.sort(comparePacks), done: next };
}

/** Only for speed: the cursor's pack with some values replaced, if that is all that the edits do, and it still fits. */
function replaced(cursor: Entries, edits: readonly Edit[]): string | undefined {
  const pack = cursor.pack as Pack;
  const pieces: string[] = [];
  let copied = 0;
  for (const edit of edits) {
    const isAhead = compareAddresses(cursor, edit) <= 0 && !endsBefore(pack, edit.key, edit.seq);
    if (edit.value === undefined || !isAhead || !cursor.find(edit.key, edit.seq)) return undefined;
    pieces.push(pack.value.slice(copied, cursor.addressEnd), counted(edit.value));
    copied = cursor.valueEnd;
  }
  pieces.push(pack.value.slice(copied));
  const value = pieces.join('');
  return value.length <= Math.max(2 * PACK_LENGTH, pack.value.length) ? value : undefined;
}

function merged(old: readonly Edit[], edits: readonly Edit[]): Edit[] {
  const entries: Edit[] = [];
  let kept = 0;
  for (const edit of edits) {
    while (kept < old.length && compareAddresses(old[kept], edit) < 0) entries.push(old[kept++]);
    if (kept < old.length && compareAddresses(old[kept], edit) === 0) kept++;
    if (edit.value !== undefined) entries.push(edit);
  }
  while (kept < old.length) entries.push(old[kept++]);
  return entries;
}

/** About what an address and a value's length take in a pack. */
const OVERHEAD = 8;

const lengthOf = (entries: readonly Edit[]): number =>
  entries.reduce((sum, { value }) => sum + (value as string).length + OVERHEAD, 0);

function writePacks(entries: readonly Edit[]): Pack[] {
  const total = lengthOf(entries);
  const packLength = total / Math.max(1, Math.round(total / PACK_LENGTH));
  const packs: Pack[] = [];
  let pieces: string[] = [];
  for (let i = 0, length = 0; i < entries.length; i++) {
    const { key, seq, value } = entries[i] as Edit & { value: string };
    pieces.push(addressAfter(length > 0 ? entries[i - 1] : undefined, entries[i], value.length), value);
    length += value.length + OVERHEAD;
    if (length < packLength && i < entries.length - 1) continue;
    packs.push(packAt(copyOf(key), seq, pieces.join('')));
    pieces = [];
    length = 0;
  }
  return packs;
}
