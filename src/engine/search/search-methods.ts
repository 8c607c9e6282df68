/**
 * The way in to search. The code behind it loads on first need: at once if a design document has a search index, since
 * the store takes the checkpoint of an index that nobody declares for abandoned.
 */
import { type Doc, Lazy, searchIndexesIn } from '../../../base/index.js';
import type { Query } from '../../../mango/index.js';
import { loadSearch } from '../../../search/index.js';
import type { Collection } from '../collection.js';
import type { Settings } from '../options.js';
import type { Searches } from './searches.js';

const hasIndexes = (design: Doc | undefined): boolean => searchIndexesIn(design).length > 0;

export class SearchMethods {
  /** The design documents that have a search index. */
  private readonly ddocs = new Set<string>();
  private readonly searches: Lazy<Searches>;

  static async open(collection: Collection, settings: Settings): Promise<SearchMethods> {
    const methods = new SearchMethods(collection, settings);
    if (methods.isInUse) await methods.searches.load();
    return methods;
  }

  private constructor(
    collection: Collection,
    private readonly settings: Settings,
  ) {
    this.searches = new Lazy('search', async () => {
      const [{ Searches }, library] = await Promise.all([import('./searches.js'), loadSearch()]);
      return new Searches(collection, library, settings);
    });
    collection.followDesigns((id, design) => (hasIndexes(design) ? this.ddocs.add(id) : this.ddocs.delete(id)));
  }

  get isInUse(): boolean {
    return this.ddocs.size > 0;
  }

  use<R>(call: (searches: Searches) => Promise<R>): Promise<R> {
    const { value } = this.searches;
    return value ? call(value) : this.searches.load().then(call);
  }

  /** As in CouchDB, a search index is not checked until it is used. This only makes sure that it is declared. */
  async expect(design: Doc): Promise<void> {
    if (hasIndexes(design)) await this.searches.load();
  }

  /** Whether a Mango query might run on a text index. */
  mayServe({ hasText, useIndex, sort }: Query): boolean {
    if (hasText || !this.isInUse) return hasText;
    return this.settings.strict || useIndex !== undefined || sort.some(({ field }) => field.name.includes(':'));
  }

  async close(): Promise<void> {
    await this.searches.value?.catalog.close();
  }
}
