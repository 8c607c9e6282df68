import {
  asQueryError,
  badRequest,
  DESIGN_PREFIX,
  type Doc,
  isObject,
  type Json,
  jsonEquals,
  notFound,
  QueryError,
  show,
} from '../../../base/index.js';
import type { CompiledView, DesignSpec, MapReduce, Sandbox, ViewCode, ViewSpec } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { Settings } from '../options.js';
import { type LiveView, ViewGroup, ViewIndex, type ViewIndexSpec } from './view-group.js';

/** A design document's views by their own names, or the error that every query of it gets. */
interface Design {
  readonly group?: ViewGroup;
  readonly views?: ReadonlyMap<string, LiveView>;
  readonly error?: QueryError;
}

/** Which views there are. It follows the design documents, and declares and drops their indexes. */
export class ViewCatalog {
  /** By id, without `_design/`. */
  private readonly designs = new Map<string, Design>();
  private readonly defined = new Map<string, LiveView>();

  constructor(
    private readonly collection: Collection,
    private readonly library: MapReduce,
    private readonly sandbox: Sandbox,
    private readonly settings: Settings,
  ) {
    collection.followDesigns((id, design) => this.setDesign(id, design));
  }

  /** A defined view hides a design document's view of the same name. */
  find(name: string): LiveView | undefined {
    const defined = this.defined.get(name);
    if (defined) return defined;
    for (let slash = name.indexOf('/'); slash >= 0; slash = name.indexOf('/', slash + 1)) {
      const view = this.designs.get(name.slice(0, slash))?.views?.get(name.slice(slash + 1));
      if (view) return view;
    }
    return undefined;
  }

  /** The id of the design document that a view's name points to, whether or not it exists. */
  designIdOf(name: string): string | undefined {
    if (this.defined.has(name) || !name.includes('/')) return undefined;
    const known = [...this.designs.keys()].find((group) => name.startsWith(`${group}/`));
    return DESIGN_PREFIX + (known ?? name.slice(0, name.indexOf('/')));
  }

  hasGroupOf(name: string): boolean {
    return this.defined.has(name) || this.designOf(name) !== undefined;
  }

  /** Why `find` found nothing. */
  missing(name: string): QueryError {
    const design = this.designOf(name);
    if (design?.error) return design.error;
    const id = this.designIdOf(name);
    if (!id) return notFound(`There is no view ${show(name)}. A view's name has the form "group/name".`);
    if (!design) return notFound(`There is no view ${show(name)}: no design document has the id ${show(id)}.`);
    return notFound(`There is no view ${show(name)}. ${show(id)} has ${show([...(design.views?.keys() ?? [])])}.`);
  }

  /** Rejects a design document that is malformed, or whose source does not compile. */
  async check(design: Doc): Promise<void> {
    const { views, lib } = this.library.parseDesign(design, this.collection.isPartitioned);
    const code = this.compile([...views.values()], lib);
    await code.check().finally(() => code.close());
  }

  async define(name: unknown, definition: unknown): Promise<void> {
    if (typeof name !== 'string' || !/^[^/]+\/./s.test(name)) {
      throw badRequest('bad_request', `A view's name must have the form "group/name", got ${show(name)}.`);
    }
    const spec = this.library.parseView(definition, name, this.collection.isPartitioned);
    const version = (isObject(definition) ? definition.version : undefined) ?? null;
    if (version !== null && typeof version !== 'string' && !Number.isFinite(version)) {
      throw badRequest('bad_request', `A view's version must be a string or a number, got ${show(version)}.`);
    }
    const code = await this.compileChecked(spec);
    const before = this.defined.get(name);
    const source = typeof spec.map === 'string' ? spec.map : null;
    // Without a version, nothing says that the new function emits what the old one did.
    const reusable = before && version !== null ? [before] : [];
    const group = this.replace(before?.group, code, reusable, 'defined', () => ({ version, map: source }));
    this.defined.set(name, group.views[0]);
  }

  /** A view for one query, after which the caller gives it to `discard`. */
  async temporary(view: unknown): Promise<LiveView> {
    const { parseView, TEMPORARY } = this.library;
    const code = await this.compileChecked(parseView(view, TEMPORARY, this.collection.isPartitioned));
    return this.replace(undefined, code, [], 'defined', () => ({ version: null })).views[0];
  }

  discard({ group, stored }: LiveView): void {
    this.collection.maintainer.drop(stored.index);
    group.code.close();
  }

  private designOf(name: string): Design | undefined {
    const id = this.designIdOf(name);
    return id === undefined ? undefined : this.designs.get(id.slice(DESIGN_PREFIX.length));
  }

  private compile(specs: readonly ViewSpec[], lib: Json): ViewCode {
    return new this.library.ViewCode(specs, lib, this.sandbox, this.settings);
  }

  private async compileChecked(spec: ViewSpec): Promise<ViewCode> {
    const code = this.compile([spec], null);
    try {
      await code.check();
      return code;
    } catch (thrown) {
      code.close();
      throw thrown;
    }
  }

  /** A host's design documents arrive unchecked, so this never throws. */
  private setDesign(id: string, doc: Doc | undefined): void {
    const name = id.slice(DESIGN_PREFIX.length);
    const before = this.designs.get(name)?.group;
    const { views, lib, error } = doc ? readDesign(doc, this.library, this.collection.isPartitioned) : NO_VIEWS;
    const code = this.compile([...views.values()], lib);
    const group = this.replace(before, code, before?.views ?? [], 'view', ({ map }) => ({ map: map as string, lib }));
    const byName = new Map([...views.keys()].map((viewName, i) => [viewName, group.views[i]]));
    if (doc) this.designs.set(name, { group, views: byName, error });
    else this.designs.delete(name);
  }

  /** Makes a group in place of `before`. It takes over those indexes of `reusable` whose rows would be the same. */
  private replace(
    before: ViewGroup | undefined,
    code: ViewCode,
    reusable: readonly LiveView[],
    kind: 'view' | 'defined',
    define: (spec: ViewSpec) => Record<string, Json>,
  ): ViewGroup {
    const { maintainer } = this.collection;
    const specOf = ({ spec, collation }: CompiledView): ViewIndexSpec => {
      const own = define(spec);
      const order = { collation: collation.name, dialect: this.settings.dialect.name };
      const definition = {
        ...own,
        ...order,
        include_design: spec.includesDesign,
        ...(spec.isPartitioned && { partitioned: true }),
      };
      return {
        kind,
        name: spec.name,
        definition,
        collation,
        isPartitioned: spec.isPartitioned,
        isTransient: own.version === null,
        isHidden: spec.name === this.library.TEMPORARY,
      };
    };
    const kept = new Map<CompiledView, ViewIndex>();
    for (const view of code.views) {
      const old = reusable.find(({ spec }) => spec.name === view.spec.name)?.stored;
      if (old && jsonEquals(old.index.spec.definition, specOf(view).definition)) kept.set(view, old);
    }
    for (const { stored } of before?.views ?? [])
      if (![...kept.values()].includes(stored)) maintainer.drop(stored.index);
    before?.code.close();
    return new ViewGroup(
      code,
      (view, group) => kept.get(view) ?? new ViewIndex(specOf(view), view.reducer, group, maintainer),
    );
  }
}

type Parsed = Pick<DesignSpec, 'views' | 'lib'> & { readonly error?: QueryError };

const NO_VIEWS: Parsed = { views: new Map(), lib: null };

function readDesign(doc: Doc, { parseDesign }: MapReduce, inPartitioned: boolean): Parsed {
  const subject = `The design document ${show(doc._id)}`;
  if (doc.language === 'query') {
    const reason = `${subject} holds Mango indexes, which are not read as views. Use find with use_index, or count.`;
    return { ...NO_VIEWS, error: badRequest('bad_request', reason) };
  }
  try {
    const design = parseDesign(doc, inPartitioned);
    if (design.language === 'javascript') return design;
    const reason = `${subject} is written in ${show(design.language)}. Only JavaScript views can run.`;
    return { ...NO_VIEWS, error: new QueryError(500, 'unknown_query_language', reason) };
  } catch (thrown) {
    return { ...NO_VIEWS, error: asQueryError(thrown, 'invalid_design_doc', subject) };
  }
}
