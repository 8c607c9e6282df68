import { type Doc, isObject, type JsonObject, notFound, show } from '../base/index.js';
import { DesignCode } from './design-code.js';
import type { Sandbox } from './sandbox/sandbox.js';

/** A filter for a feed of changes. With a `req` it is a member of `filters`, and without one it is a view's map. */
export interface FilterSpec {
  readonly design: Doc;
  readonly name: string;
  readonly req?: JsonObject;
}

export interface Filter {
  /** Whether each document passes. */
  test(docs: readonly Doc[], signal?: AbortSignal): Promise<boolean[]>;
  close(): void;
}

/** A filter that is missing is refused at once, since a feed may have no changes to test. */
export function openFilter({ design, name, req }: FilterSpec, sandbox: Sandbox): Filter {
  const section = req ? design.filters : design.views;
  if (!isObject(section) || !Object.hasOwn(section, name)) {
    throw notFound(`There is no ${req ? 'filter' : 'view'} ${show(name)} in ${show(design._id)}.`);
  }
  const code = new DesignCode(design, sandbox);
  return {
    test: (docs, signal) => (req ? code.filter(name, docs, req, signal) : code.filterByView(name, docs, signal)),
    close: () => code.close(),
  };
}
