/** Which indexes there are. Each kind of index has a section, which says what a design document defines of that kind. */
import { type Doc, isDesignId, jsonEquals } from '../../../base/index.js';
import type { Documents } from '../documents/documents.js';
import type { Index } from './derived-index.js';
import type { Maintainer } from './maintainer.js';
import type { IndexSpec } from './spec.js';

/** Gives the index for a spec: the one that the definition had before, if its rows would be the same, or a new one. */
export type Claim = <S>(spec: IndexSpec<S>) => Index<S>;

/** What a kind of index makes of one definition. It never changes, so a query can keep it through later edits. */
export interface Entry {
  /** Frees the code that it compiled. */
  close?(): void;
}

/** A host's design documents arrive unchecked, so this must never throw. */
export type Read<Definition, E> = (definition: Definition, claim: Claim) => E;

export class Catalog {
  private readonly sections: { redeclare(damaged: Index): void }[] = [];
  private readonly ofDesigns: Section<Doc, Entry>[] = [];

  constructor(
    private readonly documents: Documents,
    private readonly maintainer: Maintainer,
  ) {
    documents.listeners.add((writes) => {
      for (const { id, doc } of writes) if (isDesignId(id)) for (const section of this.ofDesigns) section.set(id, doc);
    });
  }

  /** A section whose definitions are set by its owner. */
  section<Definition, E extends Entry>(read: Read<Definition, E>): Section<Definition, E> {
    const section = new Section(read, this.maintainer);
    this.sections.push(section);
    return section;
  }

  /** A section that follows the design documents, by their ids. It changes in the step that shows each commit. */
  ofDesignDocuments<E extends Entry>(read: Read<Doc, E>): Section<Doc, E> {
    const section = this.section(read);
    for (const [id, design] of this.documents.designs) section.set(id, design);
    this.ofDesigns.push(section);
    return section;
  }

  /** Drops a damaged index, and puts an empty one in its place. */
  replace(damaged: Index): void {
    this.maintainer.drop(damaged);
    for (const section of this.sections) section.redeclare(damaged);
  }
}

interface Slot<Definition, E> {
  readonly definition: Definition;
  readonly entry: E;
  readonly indexes: readonly Index[];
}

export class Section<Definition, E extends Entry> {
  /** Every entry. It is a new array after each change. */
  entries: readonly E[] = [];
  private readonly slots = new Map<string, Slot<Definition, E>>();

  constructor(
    private readonly read: Read<Definition, E>,
    private readonly maintainer: Maintainer,
  ) {}

  get(key: string): E | undefined {
    return this.slots.get(key)?.entry;
  }

  /** Replaces a definition or, with none, deletes it. The indexes that it no longer claims are dropped. */
  set(key: string, definition: Definition | undefined): void {
    const before = this.slots.get(key);
    const indexes: Index[] = [];
    const claim: Claim = <S>(spec: IndexSpec<S>) => {
      const kept = before?.indexes.find((index) => !index.isDropped && hasSameRows(index.spec, spec));
      const index = (kept as Index<S> | undefined) ?? this.maintainer.declare(spec);
      index.spec = spec;
      indexes.push(index);
      return index;
    };
    if (definition === undefined) this.slots.delete(key);
    else this.slots.set(key, { definition, entry: this.read(definition, claim), indexes });
    for (const index of before?.indexes ?? []) if (!indexes.includes(index)) this.maintainer.drop(index);
    before?.entry.close?.();
    this.entries = Array.from(this.slots.values(), ({ entry }) => entry);
  }

  /** Reads again the definition, if any, that had an index which has been dropped for damage. */
  redeclare(damaged: Index): void {
    for (const [key, { definition, indexes }] of this.slots) {
      if (!indexes.includes(damaged)) continue;
      this.set(key, definition);
      for (const index of this.slots.get(key)?.indexes ?? []) index.replacesDamaged ||= !indexes.includes(index);
    }
  }
}

export const hasSameRows = (a: IndexSpec, b: IndexSpec): boolean =>
  a.name === b.name && jsonEquals(a.definition, b.definition);
