import type { Json, Stop } from '../base/index.js';
import { COLLATIONS, type Collation, type Compare } from '../collation/index.js';
import { findBuiltIn, isEndName } from './built-ins.js';
import { mapCulprit, reduceCulprit, type ViewContext } from './context.js';
import { isBuiltInName, type ViewSpec } from './design.js';
import { type Mapper, sandboxedMapper, trustedMapper } from './mappers.js';
import { builtInReducer, endReducer, sandboxedReducer, trustedReducer, type ViewReducer } from './reducers.js';
import { Program, type Sandbox } from './sandbox/sandbox.js';

export interface CompiledView {
  readonly spec: ViewSpec;
  readonly collation: Collation;
  /** Orders reduced values. A `raw` collation applies only to keys. */
  readonly compareValues: Compare<Json>;
  readonly reducer: ViewReducer | undefined;
}

const sourcesOf = ({ map, reduce }: ViewSpec): string[] =>
  [map, isBuiltInName(reduce) ? undefined : reduce].filter((code) => typeof code === 'string');

/** The code of a design document's views, or of one view that stands alone. Source text is compiled on first use. */
export class ViewCode {
  readonly views: readonly CompiledView[];
  private readonly program: Program;

  constructor(
    specs: readonly ViewSpec[],
    lib: Json,
    sandbox: Sandbox,
    private readonly context: ViewContext,
  ) {
    this.program = new Program(sandbox, specs.flatMap(sourcesOf), {
      root: { views: { lib } },
      isLoose: context.dialect.looseMaps,
    });
    this.views = specs.map((spec) => this.compile(spec));
  }

  /** Rejects if any source text gives no function. */
  async check(signal?: Stop): Promise<void> {
    const session = this.program.session(signal);
    for (const { spec } of this.views) {
      for (const source of sourcesOf(spec)) {
        await session.compile(this.positionOf(source), (source === spec.map ? mapCulprit : reduceCulprit)(spec.name));
      }
    }
  }

  /** Maps for several of these views at once. A view whose map is a real function has no siblings. */
  mapper(views: readonly CompiledView[], signal?: Stop): Mapper {
    const { name, map } = views[0].spec;
    if (typeof map === 'function') return trustedMapper(name, map, this.context, signal);
    const maps = views.map(({ spec }) => ({
      name: spec.name,
      position: this.positionOf(spec.map as string),
      hasLocalSeq: spec.hasLocalSeq,
    }));
    return sandboxedMapper(this.program, maps, this.context, signal);
  }

  close(): void {
    this.program.close();
  }

  private positionOf(source: string): number {
    return this.program.sources.indexOf(source);
  }

  private compile(spec: ViewSpec): CompiledView {
    const { context } = this;
    const { name, reduce } = spec;
    const usual = COLLATIONS[context.dialect.stringOrder];
    const collation = spec.isRaw ? COLLATIONS.raw : usual;
    const compareValues = usual.compare;
    let reducer: ViewReducer | undefined;
    if (typeof reduce === 'function') reducer = trustedReducer(name, reduce, context);
    else if (reduce !== undefined && isEndName(reduce)) reducer = endReducer(reduce.startsWith('_last'));
    else if (reduce !== undefined) {
      const { badSumFails } = context.dialect;
      const builtIn = findBuiltIn(reduce)?.({ view: name, compareKeys: collation.compare, compareValues, badSumFails });
      // `_top` and `_bottom` order values by ICU. A raw view's signature lacks ICU's version, so saved results could go stale.
      const isSaved = !spec.isRaw || !/^_(top|bottom)/.test(reduce);
      reducer = builtIn
        ? builtInReducer(builtIn, isSaved ? reduce.trim() : undefined)
        : sandboxedReducer(name, this.program, this.positionOf(reduce), context);
    }
    return { spec, collation, compareValues, reducer };
  }
}
