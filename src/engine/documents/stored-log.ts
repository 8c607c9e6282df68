import { andThen, type Doc, deepFreeze, type Excerpter, type MaybePromise, parseAll } from '../../../base/index.js';
import { type EntryText, isDamage, type LogFile } from '../../store/index.js';
import { DamagedEntry, Log, type Reading } from './log.js';

/** No document has `_deleted`, and one that ends in an object ends in two braces. */
const isTombstone = (text: string): boolean => text.endsWith(',"_deleted":true}');

/** Reads from the store the entries that memory lacks. */
export class StoredLog extends Log {
  declare readonly file: LogFile;

  protected override fillIn(
    { seqs, docs, missing }: Reading,
    isScan: boolean,
    excerpt?: Excerpter,
  ): MaybePromise<Reading['docs']> {
    const wanted = missing.map((i) => seqs[i]);
    return andThen(this.readTexts(wanted, excerpt?.members()), (texts) => {
      const gap = texts.findIndex((text) => typeof text !== 'string');
      if (gap >= 0) throw new DamagedEntry(wanted[gap]);
      const excerpts = excerpt?.make(texts as string[]);
      for (let at = 0; at < missing.length; at++) {
        const text = texts[at] as string;
        const isExcerpt = excerpts !== undefined && !isTombstone(text);
        const doc = isExcerpt ? excerpts[at] : deepFreeze(JSON.parse(text) as Doc);
        docs[missing[at]] = doc;
        if (!isExcerpt) this.put(wanted[at], doc, text.length, isScan);
      }
      return docs;
    });
  }

  protected override fillInIds({ seqs, docs, missing }: Reading): MaybePromise<Reading['docs']> {
    const wanted = missing.map((i) => seqs[i]);
    return andThen(this.readTexts(wanted, []), (texts) => {
      if (texts.includes(undefined)) throw new DamagedEntry(wanted[texts.indexOf(undefined)]);
      const entries = parseAll<Doc | null>(texts.map((text) => text ?? 'null'));
      for (let at = 0; at < missing.length; at++) docs[missing[at]] = entries[at] ?? undefined;
      return docs;
    });
  }

  private readTexts(seqs: readonly number[], members?: readonly string[]): MaybePromise<EntryText[]> {
    const { file, cache } = this;
    cache.misses += seqs.length;
    // The store's own error does not say which record it could not read.
    const blame = async (thrown: unknown): Promise<never> => {
      if (!isDamage(thrown)) throw thrown;
      if (seqs.length > 1) for (const seq of seqs) await this.readTexts([seq]);
      throw new DamagedEntry(seqs[0], thrown);
    };
    try {
      const texts = file.read(seqs, members);
      return texts instanceof Promise ? texts.catch(blame) : texts;
    } catch (thrown) {
      return blame(thrown);
    }
  }
}
