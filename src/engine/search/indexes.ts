/** The search indexes that the design documents define. */
import {
  asQueryError,
  DESIGN_PREFIX,
  type Doc,
  type Flavor,
  groupOf,
  isDesignId,
  isObject,
  isPartitionedDesign,
  type Json,
  notFound,
  QueryError,
  type Stop,
  searchIndexesIn,
  sectionOf,
  show,
  weightOf,
} from '../../../base/index.js';
import { COLLATIONS } from '../../../collation/index.js';
import type { IndexDescription, TextIndex } from '../../../mango/index.js';
import { compileClause, excerpterOf, leavesOf, parseQuery } from '../../../mango/index.js';
import { environmentOf, IndexFunction, type Sandbox } from '../../../mapreduce/index.js';
import type { IndexedDocument, IndexSnapshot, MangoText, Part, SearchDefinition } from '../../../search/index.js';
import {
  calledValues,
  describeTextIndexes,
  IndexWriter,
  mangoValues,
  membersOf,
  readDefinition,
  writerBudget,
} from '../../../search/index.js';
import type { Core } from '../core/core.js';
import type { Claim, Section } from '../indexes/catalog.js';
import type { Index } from '../indexes/derived-index.js';
import type { Deriver, IndexSpec } from '../indexes/spec.js';

/** One search index of a design document. */
export interface SearchIndex {
  readonly definition: SearchDefinition;
  readonly isPartitioned: boolean;
  /** One that `createIndex` made has a second part, for its fields by name. */
  readonly parts: readonly Index<IndexSnapshot>[];
  readonly text?: TextIndex;
  readonly code?: IndexFunction;
}

interface Named {
  /** The names that it answers to. */
  readonly names: readonly string[];
  /** The index, or the error that each search of it gets. */
  readonly index: SearchIndex | QueryError;
}

type Batch = readonly IndexedDocument[];

export class SearchIndexes {
  private readonly designs: Section<Doc, { readonly named: readonly Named[]; close(): void }>;

  constructor(
    private readonly core: Core,
    private readonly sandbox: Sandbox,
  ) {
    this.designs = core.catalog.ofDesignDocuments((design, claim) => {
      const named = searchIndexesIn(design).map(([flavor, name]) => this.read(design, flavor, name, claim));
      function close(): void {
        for (const { index } of named) if (!(index instanceof QueryError)) index.code?.close();
      }
      return { named, close };
    });
  }

  /** The indexes that could be read. */
  get all(): SearchIndex[] {
    return this.designs.entries.flatMap(({ named }) =>
      named.flatMap(({ index }) => (index instanceof QueryError ? [] : index)),
    );
  }

  find(name: string): SearchIndex {
    for (const { named } of this.designs.entries) {
      const index = named.find(({ names }) => names.includes(name))?.index;
      if (index instanceof QueryError) throw index;
      if (index) return index;
    }
    const known = this.designs.entries.flatMap(({ named }) => named.map(({ names }) => names[0]));
    const cure =
      known.length > 0
        ? `There are ${show(known)}.`
        : "Make one with createIndex({ type: 'text', index: {}, ddoc, name }).";
    throw notFound(`There is no search index ${show(name)}. ${cure}`);
  }

  /** As in CouchDB, a search index is not checked until it is used. */
  private read(design: Doc, flavor: Flavor, name: string, claim: Claim): Named {
    const group = groupOf(design._id);
    const inFull = `${group}/${flavor === 'nouveau' ? '_nouveau' : '_search'}/${name}`;
    const names = [`${group}/${name}`, `${design._id.slice(DESIGN_PREFIX.length)}/${name}`, inFull];
    // Nouveau's index takes the short name if both kinds have one of this name.
    const isHidden = flavor === 'clouseau' && Object.hasOwn(sectionOf(design, 'nouveau'), name);
    try {
      const definition = readDefinition(design, flavor, name, this.core.settings);
      return { names, index: this.declare(isHidden ? inFull : names[0], definition, design, claim) };
    } catch (thrown) {
      return { names, index: asQueryError(thrown, 'invalid_design_doc', `The index ${show(names[0])} cannot be read`) };
    }
  }

  private declare(name: string, definition: SearchDefinition, design: Doc, claim: Claim): SearchIndex {
    const { settings, home } = this.core;
    const { input, flavor } = definition;
    const isPartitioned = isPartitionedDesign(design, this.core.isPartitioned);
    const lib = libraryOf(design);
    const written = sectionOf(design, flavor)[definition.name];
    const context = typeof input === 'string' ? { lib, ...environmentOf(input, lib) } : null;
    const budget = writerBudget(settings.cache.capacity);
    const partOf = (partName: string, deriver: (stop: Stop) => Deriver<Batch>): Index<IndexSnapshot> => {
      const spec: IndexSpec<IndexSnapshot, Batch> = {
        kind: 'text',
        name: partName,
        definition: [definition.signature, flavor, written, context, settings.dialect.name],
        collation: COLLATIONS.raw,
        group: { stopsWhenDropped: true, deriver: (_, stop) => deriver(stop) },
        structure: { build: (open, last) => new IndexWriter(open, home.fileFor !== undefined, last, budget), weigh },
      };
      return claim(spec);
    };
    if (typeof input === 'string') {
      const code = new IndexFunction(name, input, lib, this.sandbox, settings);
      return { definition, isPartitioned, code, parts: [partOf(name, (stop) => byFunction(definition, code, stop))] };
    }
    const [words, fields] = (['words', 'fields'] as const).map((part) => this.byFields(definition, input, part));
    const description = describeTextIndexes(design).find(
      (it) => it.name === definition.name && (it.type === 'nouveau') === (flavor === 'nouveau'),
    );
    return {
      definition,
      isPartitioned,
      parts: [partOf(name, () => words), partOf(`${name} (named fields)`, () => fields)],
      text: {
        description: description as unknown as IndexDescription,
        fields: input.fields,
        isPartial: Object.keys(input.filter).length > 0,
      },
    };
  }

  private byFields(definition: SearchDefinition, { fields, filter }: MangoText, part: Part): Deriver<Batch> {
    const { settings } = this.core;
    const { selector } = parseQuery({ selector: filter }, settings, 0);
    const passes = compileClause(selector, settings);
    const paths = fields ? membersOf(fields).map((member) => [member]) : [[]];
    const excerpt = excerpterOf(() => [...paths.map((path) => ({ field: { path } })), ...leavesOf(selector)]);
    const valuesOf = mangoValues(definition, part);
    const derive: Deriver<Batch>['derive'] = (docs, seqs) => {
      const indexed: IndexedDocument[] = [];
      for (const [i, doc] of docs.entries()) {
        if (!isDesignId(doc._id) && passes(doc))
          indexed.push({ seq: seqs[i], id: doc._id, values: valuesOf(doc).values });
      }
      return [indexed];
    };
    // The store reads one batch while the last is taken in.
    return { derive, excerpt, pipelineDepth: 2 };
  }
}

function byFunction(definition: SearchDefinition, code: IndexFunction, stop: Stop): Deriver<Batch> {
  const run = code.runner(stop);
  const derive: Deriver<Batch>['derive'] = async (all, seqs) => {
    // Clouseau indexes design documents too.
    const places = [...all.keys()].filter((i) => definition.flavor === 'clouseau' || !isDesignId(all[i]._id));
    const outcomes = places.length > 0 ? await run(places.map((i) => all[i])) : [];
    const indexed = outcomes.flatMap((calls, item) => {
      const [id, seq] = [all[places[item]]._id, seqs[places[item]]];
      const values = typeof calls === 'string' ? calls : calledValues(definition, calls);
      if (typeof values !== 'string') return calls.length > 0 ? { seq, id, ...values } : [];
      if (!isDesignId(id)) code.report(id, values);
      return [];
    });
    return [indexed];
  };
  return { derive, pipelineDepth: 4 };
}

/** Packed postings take about as much heap as the text that they come from. */
const weigh = (batch: Batch): number => weightOf(batch);

const libraryOf = ({ views }: Doc): Json => (isObject(views) && isObject(views.lib) ? views.lib : null);
