import {
  asQueryError,
  DESIGN_PREFIX,
  type Doc,
  isDesignId,
  isObject,
  type Json,
  jsonEquals,
  Lazy,
  notFound,
  QueryError,
  type Stop,
  searchIndexesIn,
  sectionOf,
  show,
} from '../../../base/index.js';
import { COLLATIONS } from '../../../collation/index.js';
import {
  compileClause,
  excerpterOf,
  type IndexDescription,
  leavesOf,
  parseQuery,
  type TextIndex,
} from '../../../mango/index.js';
import { type IndexFunction, loadMapReduce, type MapReduce, type Sandbox } from '../../../mapreduce/index.js';
import type {
  Flavor,
  IndexedDocument,
  IndexSnapshot,
  MangoText,
  Part,
  Search,
  SearchDefinition,
} from '../../../search/index.js';
import type { Collection } from '../collection.js';
import type { Deriver } from '../indexes/kind.js';
import type { Index } from '../indexes/maintained.js';
import type { Settings } from '../options.js';

/** One search index of a design document. */
export interface SearchIndex {
  readonly definition: SearchDefinition;
  /** All that decides what it holds. */
  readonly signature: Json;
  /** One that `createIndex` made has a second part, for its fields by name. */
  readonly parts: readonly Index<IndexSnapshot>[];
  readonly text?: TextIndex;
  readonly code?: Lazy<IndexFunction>;
}

interface Entry {
  readonly ddoc: string;
  /** The names that it answers to. */
  readonly names: readonly string[];
  /** The index, or the error that each search of it gets. */
  readonly index: SearchIndex | QueryError;
}

type Derive = Deriver<readonly IndexedDocument[]>;

/** Which search indexes there are. It follows the design documents, and declares and drops their indexes. */
export class SearchCatalog {
  private entries: readonly Entry[] = [];
  private readonly sandbox: Lazy<[MapReduce, Sandbox]>;

  constructor(
    private readonly collection: Collection,
    private readonly library: Search,
    private readonly settings: Settings,
  ) {
    this.sandbox = new Lazy('the sandbox', async () => {
      const loaded = await loadMapReduce();
      return [loaded, new loaded.Sandbox(settings.sandbox, settings.limits, collection.closed)];
    });
    collection.followDesigns((id, design) => this.adopt(id, design));
  }

  find(name: string): SearchIndex {
    const index = this.entries.find(({ names }) => names.includes(name))?.index;
    if (index instanceof QueryError) throw index;
    if (index) return index;
    const known = this.entries.map(({ names }) => names[0]);
    const cure =
      known.length > 0
        ? `There are ${show(known)}.`
        : "Make one with createIndex({ type: 'text', index: {}, ddoc, name }).";
    throw notFound(`There is no search index ${show(name)}. ${cure}`);
  }

  /** The indexes that `createIndex` made. */
  textIndexes(): (SearchIndex & TextIndex)[] {
    return this.entries.flatMap(({ index }) =>
      index instanceof QueryError || !index.text ? [] : { ...index, ...index.text },
    );
  }

  async close(): Promise<void> {
    await this.sandbox.value?.[1].close();
  }

  /** A host's design documents arrive unchecked, so this never throws. An index that is unchanged is kept. */
  private adopt(ddoc: string, design: Doc | undefined): void {
    const before = this.entries.flatMap(({ index, ddoc: id }) =>
      id === ddoc && !(index instanceof QueryError) ? index : [],
    );
    const wanted = searchIndexesIn(design).map(([flavor, name]) => ({
      flavor,
      name,
      signature: signatureOf(design as Doc, flavor, name),
    }));
    for (const { signature, parts, code } of before) {
      if (wanted.some((it) => jsonEquals(it.signature, signature))) continue;
      for (const part of parts) this.collection.maintainer.drop(part);
      code?.value?.close();
    }
    const group = ddoc.slice(DESIGN_PREFIX.length);
    // With its slashes escaped, no two design documents give their indexes one name.
    const escaped = group.replaceAll('/', '%2F');
    const after = wanted.map(({ flavor, name, signature }): Entry => {
      const names = [
        `${escaped}/${name}`,
        `${group}/${name}`,
        `${escaped}/${flavor === 'nouveau' ? '_nouveau' : '_search'}/${name}`,
      ];
      const isHidden = flavor === 'clouseau' && wanted.some((it) => it.flavor === 'nouveau' && it.name === name);
      try {
        const kept = before.find((index) => jsonEquals(index.signature, signature));
        const definition = kept?.definition ?? this.library.readDefinition(design as Doc, flavor, name);
        return {
          ddoc,
          names,
          index: kept ?? this.declare(names[isHidden ? 2 : 0], definition, design as Doc, signature),
        };
      } catch (thrown) {
        return {
          ddoc,
          names,
          index: asQueryError(thrown, 'invalid_design_doc', `The index ${show(names[0])} cannot be read`),
        };
      }
    });
    this.entries = [...this.entries.filter((entry) => entry.ddoc !== ddoc), ...after];
  }

  private declare(name: string, definition: SearchDefinition, design: Doc, signature: Json): SearchIndex {
    const { library, settings } = this;
    const declarePart = (partName: string, deriver: (stop: Stop) => Derive): Index<IndexSnapshot> =>
      this.collection.maintainer.declare(
        {
          kind: 'text',
          name: partName,
          definition: [library.VERSION, signature, settings.dialect.name],
          collation: COLLATIONS.raw,
          build: (open, last) => new library.IndexWriter(open, this.collection.storage !== undefined, last),
        },
        { stopsWhenDropped: true, deriver: (_, stop) => deriver(stop) },
      );
    const { input } = definition;
    if (typeof input === 'string') {
      const code = new Lazy('the sandbox', async () => {
        const [{ IndexFunction }, sandbox] = await this.sandbox.load();
        return new IndexFunction(name, input, libraryOf(design), sandbox, settings);
      });
      return {
        definition,
        signature,
        code,
        parts: [declarePart(name, (stop) => this.byFunction(definition, code, stop))],
      };
    }
    const [words, fields] = (['words', 'fields'] as const).map((part) => this.byFields(definition, input, part));
    const description = library
      .describeTextIndexes(design)
      .find((it) => it.name === definition.name && (it.type === 'nouveau') === (definition.flavor === 'nouveau'));
    return {
      definition,
      signature,
      parts: [declarePart(name, () => words), declarePart(`${name} (named fields)`, () => fields)],
      text: {
        description: description as unknown as IndexDescription,
        fields: input.fields,
        isPartial: Object.keys(input.filter).length > 0,
      },
    };
  }

  private byFields(definition: SearchDefinition, { fields, filter }: MangoText, part: Part): Derive {
    const { selector } = parseQuery({ selector: filter }, this.settings, 0);
    const passes = compileClause(selector, this.settings);
    const paths = fields ? this.library.membersOf(fields).map((member) => [member]) : [[]];
    const excerpt = excerpterOf(() => [...paths.map((path) => ({ field: { path } })), ...leavesOf(selector)]);
    const valuesOf = this.library.mangoValues(definition, part);
    const derive: Derive['derive'] = (docs, seqs) => {
      const indexed: IndexedDocument[] = [];
      docs.forEach((doc, i) => {
        if (!isDesignId(doc._id) && passes(doc))
          indexed.push({ seq: seqs[i], id: doc._id, values: valuesOf(doc).values });
      });
      return [indexed];
    };
    // The store reads one batch while the last is taken in.
    return { derive, excerpt, pipelineDepth: 2 };
  }

  private byFunction(definition: SearchDefinition, code: Lazy<IndexFunction>, stop: Stop): Derive {
    let run: ReturnType<IndexFunction['runner']> | undefined;
    const derive: Derive['derive'] = async (all, seqs) => {
      const loaded = await code.load();
      run ??= loaded.runner(stop);
      // Clouseau indexes design documents too.
      const places = [...all.keys()].filter((i) => definition.flavor === 'clouseau' || !isDesignId(all[i]._id));
      const outcomes = places.length > 0 ? await run(places.map((i) => all[i])) : [];
      const indexed = outcomes.flatMap((calls, item) => {
        const [id, seq] = [all[places[item]]._id, seqs[places[item]]];
        const values = typeof calls === 'string' ? calls : this.library.calledValues(definition, calls);
        if (typeof values !== 'string') return calls.length > 0 ? { seq, id, ...values } : [];
        if (!isDesignId(id)) loaded.report(id, values);
        return [];
      });
      return [indexed];
    };
    return { derive, pipelineDepth: 4 };
  }
}

const libraryOf = ({ views }: Doc): Json => (isObject(views) && isObject(views.lib) ? views.lib : null);

function signatureOf(design: Doc, flavor: Flavor, name: string): Json {
  const written = sectionOf(design, flavor)[name];
  return [flavor, name, written, design.language === 'query' || libraryOf(design)];
}
