// A catalog made of plain arrays, with segments and pages of a few members. When cold, every read has to wait.

import { collate } from 'mangrove-query';
import { Cache, countLeading, DEFAULT_LIMITS, DIALECTS } from '#base/index.js';
import { PageFault, Rows } from '#btree/index.js';
import { catalogOf, layoutOf, parseCreateIndex, rowMaker } from '#mango/index.js';
import { byBytes } from './model.ts';

/** As a store would, it leaves out every member that is not asked for. */
function excerptOf(doc, excerpt) {
  const members = excerpt.members();
  const kept = Object.entries(doc).filter(([name]) => name === '_id' || (members?.includes(name) ?? true));
  return excerpt.make([JSON.stringify(Object.fromEntries(kept))])[0];
}

export const mode = { dialect: DIALECTS.couchdb, limits: DEFAULT_LIMITS, strict: false };

const PAGE = 3;

export class PagedDatabase {
  /** Every version ever written. A position stands for one of them for good. */
  versions = [];
  current = new Map();
  cache = new Cache(2 ** 24);
  reads = { faults: 0, held: 0, mostHeld: 0, ids: 0, docs: 0, mostAtOnce: 0 };

  constructor({ isCold = false, isCacheFull = isCold, segment = 5, batchSize = 1000, definitions = [] } = {}) {
    Object.assign(this, { isCold, segment, batchSize });
    if (isCacheFull) this.cache.hasRoom = () => false;
    this.layouts = definitions.map((it) => layoutOf(parseCreateIndex(it, mode), mode));
  }

  update(docs) {
    for (const doc of docs) {
      if (doc._deleted) this.current.delete(doc._id);
      else this.current.set(doc._id, this.versions.push(doc) - 1);
    }
    return this;
  }

  context(thresholds) {
    const { versions, segment, reads, isCold } = this;
    const live = new Set(this.current.values());
    const refs = [...this.current]
      .map(([id, value]) => ({ key: id, id, value, seq: value }))
      .sort((a, b) => byBytes(a.id, b.id));
    const give = (docs) => {
      reads.mostAtOnce = Math.max(reads.mostAtOnce, docs.length);
      reads.docs += docs.filter(Boolean).length;
      return isCold ? Promise.resolve(docs) : docs;
    };
    const segments = Array.from({ length: Math.ceil(versions.length / segment) }, (_, number) => {
      const all = versions.slice(number * segment, (number + 1) * segment).map((_, i) => i);
      const held = all.filter((i) => live.has(number * segment + i));
      const bits = Array(Math.ceil(all.length / 32)).fill(0);
      for (const i of held) bits[i >> 5] |= 1 << i;
      const at = (i) => (live.has(number * segment + i) ? versions[number * segment + i] : undefined);
      const read = (positions = all, excerpt) =>
        give(positions.map(at).map((doc) => (doc && excerpt ? excerptOf(doc, excerpt) : doc)));
      return { number, start: number * segment, length: all.length, live: bits, count: held.length, read };
    }).filter(({ count }) => count > 0);
    const documents = {
      seq: versions.length,
      byId: this.rowsOf(refs, () => reads.ids++),
      designs: { from: 0, to: 0 },
      isHosted: false,
      coldShare: Number(isCold),
      batchSize: this.batchSize,
      cache: this.cache,
      read: (rows) => give(rows.map(({ value }) => versions[value])),
      readEntries: (seqs) => give(seqs.map((seq) => versions[seq])),
      segments: () => segments,
    };
    const indexes = this.layouts.map((layout) => {
      const keysOf = rowMaker(layout, mode);
      const rows = refs.flatMap((ref) => keysOf(versions[ref.value]).map((key) => ({ ...ref, key })));
      return { layout, rows: this.rowsOf(rows.sort((a, b) => collate(a.key, b.key))) };
    });
    return { catalog: catalogOf(documents, indexes), mode, thresholds };
  }

  /** When cold, a page is in memory only while a reader holds it. */
  rowsOf(rows, onRead = () => {}) {
    const { reads, isCold } = this;
    const held = new Set();
    const touch = (position) => {
      const page = Math.floor(position / PAGE);
      onRead();
      if (!isCold || held.has(page)) return position;
      throw new PageFault(async () => {
        held.add(page);
        reads.faults++;
        reads.mostHeld = Math.max(reads.mostHeld, ++reads.held);
        return () => held.delete(page) && reads.held--;
      });
    };
    return {
      size: rows.length,
      read: Rows.prototype.read,
      rank: (isBefore) => touch(countLeading(rows, isBefore)),
      at: (position) => rows[touch(position)],
      slice: (from, to) => rows.slice(from, to).map((_, i) => rows[touch(from + i)]),
    };
  }
}
