/**
 * Reads the records of format 1, a batch at a time. Its container, checked text and `designs` are those of
 * docs/format.md, with `mangrove 1` in the marker. Its other records hold this JSON:
 *
 *   mangrove          { format, mode }
 *   head              { position, count, seqSum }. In `position.host`, `overrides` is named `covered`. `count` is the
 *                     number of documents, and `seqSum` the sum of their seqs modulo 2^32. They reveal a record that
 *                     is missing, or an old one that has come back.
 *   doc:"ID"          [seq, document]. The id in the key is a JSON string. A `_local/` document has seq 0.
 *   doc:SEQ           [seq, document, seq, document, …], under the first seq in 16 decimal digits. A document is in
 *                     exactly one record, and there are no tombstones.
 *   tree:NAME         A manifest, { header, pages }. `pages` lists page numbers in row order.
 *   page:NAME:NUMBER  An array of leaves, each a flat array of cells.
 *
 * Of the trees, only `ids` is read. A `hosted` store has it in place of `head` and `doc:`. Its `header` is
 * { position, designs }, and each row's cells are an id and a seq.
 */
import { type Doc, type Json, show } from '../../base/index.js';
import { unseal } from './checksum.js';
import { damagedStore } from './errors.js';
import { type Range, startingWith } from './level.js';
import type { Records } from './records.js';
import type { HostState, Position } from './types.js';

const DOC_PREFIX = 'doc:';
const TREE_PREFIX = 'tree:';
const ID_LIST = 'ids';
const EMPTY: Position = { seq: 0, lastDeletion: 0 };

/** Every record of that format, but for the identity and the own design documents, which have not changed. */
export const OLD_RANGES: readonly Range[] = ['head', DOC_PREFIX, TREE_PREFIX, 'page:'].map(startingWith);

/** A local document has seq 0. */
export type OldEntry = readonly [seq: number, doc: Doc];

export interface OldDocuments {
  readonly position: Position;
  readonly count: number;
  /** In no order. It throws at the first sign of damage. */
  readonly batches: AsyncIterable<readonly OldEntry[]>;
}

interface OldManifest<H> {
  readonly header: H;
  readonly pages: readonly number[];
}

/** The entries of each document record, or for one that fails its checksum, its key. */
export async function* oldRecords(records: Records): AsyncGenerator<readonly OldEntry[] | string> {
  for await (const batch of records.entries(startingWith(DOC_PREFIX))) {
    for (const [key, value] of batch) {
      const cells: (number | Doc)[] | null = JSON.parse(unseal(key, value) ?? 'null');
      yield cells ? cells.flatMap((seq, i) => (i % 2 === 0 ? [[seq, cells[i + 1]] as OldEntry] : [])) : key;
    }
  }
}

/** Format 1 had another name for a host's `overrides`. */
function upgraded(position: Position): Position {
  if (!position.host) return position;
  const { covered, ...host } = position.host as HostState & { covered: HostState['overrides'] };
  return { ...position, host: { ...host, overrides: covered } };
}

export async function oldDocuments(records: Records): Promise<OldDocuments> {
  type Head = { position: Position; count: number; seqSum: number };
  const head = (await records.read<Head>('head')) ?? { position: EMPTY, count: 0, seqSum: 0 };
  async function* batches(): AsyncGenerator<readonly OldEntry[]> {
    let [count, seqSum] = [0, 0];
    for await (const entries of oldRecords(records)) {
      if (typeof entries === 'string') throw failsChecksum(records.name, entries);
      for (const [seq] of entries) [count, seqSum] = [count + 1, (seqSum + seq) >>> 0];
      yield entries;
    }
    if (count !== head.count) throw damagedStore(records.name, `it has ${count} documents, not ${head.count}`);
    if (seqSum !== head.seqSum) throw damagedStore(records.name, 'some document is not at its latest version');
  }
  return { position: upgraded(head.position), count: head.count, batches: batches() };
}

/** What was kept of a host's documents: their ids, and the design documents whole. */
export async function oldIds(records: Records): Promise<OldDocuments> {
  const manifest = await records.read<OldManifest<{ position: Position; designs: Doc[] }>>(TREE_PREFIX + ID_LIST);
  const { header = { position: EMPTY, designs: [] }, pages = [] } = manifest ?? {};
  const designs = new Map(header.designs.map((doc) => [doc._id, doc]));
  async function* batches(): AsyncGenerator<readonly OldEntry[]> {
    for await (const cells of pagesOf(records, ID_LIST, pages)) {
      const docOf = (_id: string): Doc => designs.get(_id) ?? { _id };
      yield cells.flatMap((id, i) => (i % 2 === 0 ? [[cells[i + 1], docOf(id as string)] as OldEntry] : []));
    }
  }
  // No count was kept, and there cannot be more.
  return { position: upgraded(header.position), count: header.position.seq, batches: batches() };
}

async function* pagesOf(records: Records, tree: string, numbers: readonly number[]): AsyncGenerator<Json[]> {
  for (const number of numbers) {
    const leaves = await records.read<Json[][]>(`page:${tree}:${number}`);
    if (!leaves) throw damagedStore(records.name, 'a page is missing');
    yield leaves.flat() as Json[];
  }
}

export function failsChecksum(store: string, key: string): Error {
  const rest = key.slice(DOC_PREFIX.length);
  if (!/^"([^"\\]|\\["\\bfnrt]|\\u[\da-f]{4})*"$/.test(rest) || /\p{Cc}/u.test(rest)) {
    return damagedStore(store, `the documents in the record ${show(key)} fail their checksum`);
  }
  return damagedStore(store, `document ${show(JSON.parse(rest))} fails its checksum`, JSON.parse(rest));
}
