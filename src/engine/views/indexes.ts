/** The views of a database: those of its design documents, those that `defineView` named, and temporary ones. */
import {
  andThen,
  asQueryError,
  badRequest,
  DESIGN_PREFIX,
  type Doc,
  isDesignId,
  type Json,
  notFound,
  QueryError,
  show,
} from '../../../base/index.js';
import type { Rows } from '../../../btree/index.js';
import type { CompiledView, Emitted, Sandbox, ViewSpec } from '../../../mapreduce/index.js';
import { mapSignature, parseDesign, parseView, TEMPORARY, ViewCode } from '../../../mapreduce/index.js';
import type { Core } from '../core/core.js';
import type { Claim, Section } from '../indexes/catalog.js';
import type { Index } from '../indexes/derived-index.js';
import type { IndexSpec, RowBatch, UpdateGroup } from '../indexes/spec.js';

export interface View extends CompiledView {
  readonly index: Index<Rows<Emitted>>;
}

/** Views that share their code, by their names within the group, or else the error that every query of them gets. */
interface ViewGroup {
  readonly views: ReadonlyMap<string, View>;
  readonly error?: QueryError;
  readonly code?: ViewCode;
  close?(): void;
}

/** Without a version, nothing says that a new function emits what the old one did, so `serial` tells the two apart. */
interface Defined {
  readonly spec: ViewSpec;
  readonly serial: number | null;
}

export class ViewIndexes {
  private readonly designs: Section<Doc, ViewGroup>;
  private readonly defined: Section<Defined, ViewGroup>;
  private serials = 0;

  constructor(
    private readonly core: Core,
    private readonly sandbox: Sandbox,
  ) {
    this.designs = core.catalog.ofDesignDocuments((design, claim) => this.readDesign(design, claim));
    this.defined = core.catalog.section(({ spec, serial }, claim) =>
      this.compile(new Map([['', spec]]), null, claim, serial),
    );
  }

  /** A defined view hides a design document's view of the same name. */
  find(name: string): View | undefined {
    const defined = this.defined.get(name);
    if (defined) return defined.views.get('');
    for (const [id, rest] of splitsOf(name)) {
      const view = this.designs.get(id)?.views.get(rest);
      if (view) return view;
    }
    return undefined;
  }

  /** Whether the name is that of a defined view, or starts with that of a design document. */
  hasGroupOf(name: string): boolean {
    return this.defined.get(name) !== undefined || splitsOf(name).some(([id]) => this.designs.get(id));
  }

  /** Why `find` found nothing. */
  missing(name: string): QueryError {
    const ids = splitsOf(name).map(([id]) => id);
    const id = ids.find((it) => this.designs.get(it)) ?? ids[0];
    if (!id) return notFound(`There is no view ${show(name)}. A view's name has the form "group/name".`);
    const group = this.designs.get(id);
    if (!group) return notFound(`There is no view ${show(name)}: no design document has the id ${show(id)}.`);
    return group.error ?? notFound(`There is no view ${show(name)}. ${show(id)} has ${show([...group.views.keys()])}.`);
  }

  define(name: string, definition: unknown): Promise<void> {
    const { core } = this;
    const spec = parseView(definition, name, core.isPartitioned);
    return core.writer.run(async () => {
      const code = new ViewCode([spec], null, this.sandbox, core.settings);
      await code.check().finally(() => code.close());
      this.defined.set(name, { spec, serial: spec.version === null ? ++this.serials : null });
    });
  }

  /** Checks a temporary view, and gives a function that makes it for one query, which must `end` it. */
  temporary(definition: unknown): () => { view: View; check(): Promise<void>; end(): void } {
    const { maintainer, isPartitioned } = this.core;
    const specs = new Map([['', parseView(definition, TEMPORARY, isPartitioned)]]);
    return () => {
      const { views, code } = this.compile(specs, null, (spec) => maintainer.declare({ ...spec, isHidden: true }));
      const view = views.get('') as View;
      function end(): void {
        maintainer.drop(view.index);
        code.close();
      }
      return { view, check: () => code.check(), end };
    };
  }

  private readDesign(design: Doc, claim: Claim): ViewGroup {
    const subject = `The design document ${show(design._id)}`;
    const refusing = (error: QueryError): ViewGroup => ({ views: new Map(), error });
    if (design.language === 'query') {
      const reason = `${subject} holds Mango indexes, which are not read as views. Use find with use_index, or count.`;
      return refusing(badRequest('bad_request', reason));
    }
    try {
      const { language, views, lib } = parseDesign(design, this.core.isPartitioned);
      if (language === 'javascript') return this.compile(views, lib, claim);
      const reason = `${subject} is written in ${show(language)}. Only JavaScript views can run.`;
      return refusing(new QueryError(500, 'unknown_query_language', reason));
    } catch (thrown) {
      return refusing(asQueryError(thrown, 'invalid_design_doc', subject));
    }
  }

  private compile(
    specs: ReadonlyMap<string, ViewSpec>,
    lib: Json,
    claim: Claim,
    serial: number | null = null,
  ): ViewGroup & { readonly code: ViewCode } {
    const { settings } = this.core;
    const code = new ViewCode([...specs.values()], lib, this.sandbox, settings);
    const group = updateGroupOf(code);
    const indexSpecOf = ({ spec, collation, reducer }: CompiledView): IndexSpec<Rows<Emitted>, RowBatch> => ({
      kind: spec.version === undefined ? 'view' : 'defined',
      name: spec.name,
      definition: {
        ...mapSignature(spec, lib),
        collation: collation.name,
        dialect: settings.dialect.name,
        include_design: spec.includesDesign,
        ...(spec.isPartitioned && { partitioned: true }),
        ...(serial !== null && { serial }),
      },
      collation,
      isPartitioned: spec.isPartitioned,
      isTransient: spec.version === null,
      summarize: (node) => reducer?.summarize?.(node),
      group,
    });
    const views = code.views.map((view): View => ({ ...view, index: claim(indexSpecOf(view)) }));
    return { views: new Map([...specs.keys()].map((name, i) => [name, views[i]])), code, close: () => code.close() };
  }
}

/** Each way to read a name as the id of a design document and the name of its view. Either may have slashes. */
function splitsOf(name: string): [id: string, rest: string][] {
  const splits: [string, string][] = [];
  for (let slash = name.indexOf('/'); slash >= 0; slash = name.indexOf('/', slash + 1)) {
    splits.push([DESIGN_PREFIX + name.slice(0, slash), name.slice(slash + 1)]);
  }
  return splits;
}

/** The views of one design document are updated together, so that each document goes to the sandbox once. */
function updateGroupOf(code: ViewCode): UpdateGroup<RowBatch> {
  return {
    updatesTogether: true,
    // The code of a dropped view may be the endless loop that the edit was meant to fix.
    stopsWhenDropped: true,
    deriver(specs, stop) {
      const views = specs.map(({ name }) => code.views.find(({ spec }) => spec.name === name) as CompiledView);
      const { map, excerpt, pipelineDepth } = code.mapper(views, stop);
      const isMapped = (doc: Doc): boolean => views[0].spec.includesDesign || !isDesignId(doc._id);
      function derive(all: readonly Doc[], allSeqs: readonly number[]): ReturnType<typeof map> {
        const docs = all.every(isMapped) ? all : all.filter(isMapped);
        const seqs = docs === all ? allSeqs : allSeqs.filter((_, i) => isMapped(all[i]));
        const ids = docs.map((doc) => doc._id);
        return docs.length > 0 ? map(docs, ids, seqs) : views.map(() => []);
      }
      // A map that is a real function may call the database. It therefore runs from a microtask, and never from
      // inside the engine's own call stack, where the engine may be halfway through a step.
      return { pipelineDepth, excerpt, derive: (docs, seqs) => andThen(Promise.resolve(), () => derive(docs, seqs)) };
    },
  };
}
