/**
 * Which fields of a database are flat: no document has an array there, or on the way there.
 *
 * MongoDB follows a path through an array, where an index or a column finds no value. So those can answer for a dotted
 * path only if it is flat. To learn that takes a scan, which is made once queries have read as much for want of it.
 * From then on, only the documents written since the last query are looked at.
 */
import { type Cache, type Task, wait } from '../../../base/index.js';
import type { Documents, Segment } from '../../documents.js';
import { excerpterOf } from '../../excerpt.js';
import type { Field } from '../../field.js';
import { isLive } from '../../run/table.js';
import { own } from '../paths.js';
import { isList, isRow } from '../values.js';

interface Finding {
  /** Documents that queries have read for want of knowing. */
  wasted: number;
  /** The seq of the latest snapshot in which the field was flat. */
  flatAt?: number;
  /** The seq of a document that has an array there. While it is current, there is no need to look again. */
  witness?: number;
}

/** Past this many fields, the one that was first asked about is forgotten. */
const MAX_FIELDS = 1000;

const findingsByDatabase = new WeakMap<Cache, Map<string, Finding>>();

function meetsArray(doc: unknown, { path }: Field): boolean {
  let value = doc;
  for (let i = 0; i < path.length && isRow(value); i++) value = own(value, path[i]);
  return isList(value);
}

export class ArrayCensus {
  constructor(private readonly documents: Documents) {}

  /** Whether a field is known to be flat in this snapshot. Call `refresh` first. */
  isFlat(field: Field): boolean {
    return findingsByDatabase.get(this.documents.cache)?.get(field.name)?.flatAt === this.documents.seq;
  }

  /** Whether some document is known to have an array there. */
  hasArrays(field: Field): boolean {
    const { witness } = this.findingOf(field);
    const holds = (segment: Segment): boolean =>
      witness !== undefined &&
      witness >= segment.start &&
      witness < segment.start + segment.length &&
      isLive(segment, witness - segment.start);
    return witness !== undefined && this.documents.segments().some(holds);
  }

  /** Records that a query reads `count` documents, which it might not if it knew that `fields` are flat. */
  waste(fields: readonly Field[], count: number): void {
    for (const field of fields) this.findingOf(field).wasted += count;
  }

  /** Brings what is known of `fields` up to this snapshot, and looks into those that have become worth a scan. */
  *refresh(fields: readonly Field[]): Task<void> {
    const { seq, byId } = this.documents;
    const due = fields.filter((field) => {
      const { wasted, flatAt } = this.findingOf(field);
      return flatAt === undefined ? wasted >= byId.size / 2 && !this.hasArrays(field) : flatAt < seq;
    });
    if (due.length === 0) return;
    const witnesses = yield* this.witnessesOf(due, Math.min(...due.map((it) => this.findingOf(it).flatAt ?? -1)));
    for (const field of due) {
      const witness = witnesses.get(field);
      Object.assign(this.findingOf(field), { wasted: 0, witness, flatAt: witness === undefined ? seq : undefined });
    }
  }

  /** For each field, the seq of a document after `since` that has an array there, if there is one. */
  private *witnessesOf(fields: readonly Field[], since: number): Task<Map<Field, number>> {
    const witnesses = new Map<Field, number>();
    const excerpt = excerpterOf(() => fields.map((field) => ({ field })));
    for (const segment of this.documents.segments()) {
      const left: number[] = [];
      for (let i = Math.max(since + 1 - segment.start, 0); i < segment.length; i++)
        if (isLive(segment, i)) left.push(i);
      while (left.length > 0 && witnesses.size < fields.length) {
        const positions = left.splice(0, this.documents.batchSize);
        const docs = yield* wait(segment.read(positions, excerpt));
        for (const field of fields) {
          const at = docs.findIndex((doc) => meetsArray(doc, field));
          if (at >= 0) witnesses.set(field, segment.start + positions[at]);
        }
        yield;
      }
    }
    return witnesses;
  }

  private findingOf({ name }: Field): Finding {
    const { cache } = this.documents;
    const findings = findingsByDatabase.get(cache) ?? new Map<string, Finding>();
    findingsByDatabase.set(cache, findings);
    if (!findings.has(name)) {
      if (findings.size === MAX_FIELDS) findings.delete(findings.keys().next().value as string);
      findings.set(name, { wasted: 0 });
    }
    return findings.get(name) as Finding;
  }
}
