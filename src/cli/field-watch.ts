import { badRequest, isArray, isObject } from '../../base/index.js';
import type { Selector } from '../../mango/index.js';
import { joinPath, readerOf, selectorFields, splitPath } from '../../mango/index.js';
import { closest } from './closest.js';
import type { Path } from './fields.js';
import { note } from './output/terminal.js';
import { type Surprise, surprisesOf, typeMixUps } from './surprises.js';

const SAMPLE_SIZE = 200;
const MAX_PATH_DEPTH = 4;

/** Watches documents go by for the fields that a query names, and for values in them that would surprise. */
export class FieldWatch {
  /** Those that have given no hint yet. */
  surprises: readonly Surprise[];
  private unseen: { readonly name: string; readonly path: Path }[];
  private readonly sample: object[] = [];
  /** One for each field, at most. */
  private readonly hints = new Map<string, string>();

  /** `selector` may be a pipeline's `$match`, so its fields and surprises are the caller's to list. */
  constructor(
    names: readonly string[],
    private readonly selector: unknown = {},
    surprises: readonly Surprise[] = [],
  ) {
    this.surprises = surprises;
    this.unseen = [...new Set(names)].map((name) => ({
      name,
      path: splitPath(name),
    }));
  }

  static forSelector(selector: Selector, names: readonly string[], surprises: readonly Surprise[]): FieldWatch {
    return new FieldWatch([...selectorFields(selector), ...names], selector, [...surprisesOf(selector), ...surprises]);
  }

  get isSatisfied(): boolean {
    return this.unseen.length === 0;
  }

  see(docs: readonly object[]): void {
    this.unseen = this.unseen.filter(({ path }) => docs.map(readerOf(path)).every((value) => value === undefined));
    this.surprises = this.surprises.filter((surprise) => !this.isMet(surprise, docs));
    if (this.isSatisfied && this.sample.length > 0) return;
    for (let i = 0; i < docs.length && this.sample.length < SAMPLE_SIZE; i++) this.sample.push({ ...docs[i] });
  }

  report(subject = 'no document'): void {
    const valuesAt = (path: Path): unknown[] =>
      this.sample.map(readerOf(path)).filter((value) => value !== undefined && value !== null);
    for (const hint of new Map([...this.hints, ...typeMixUps(this.selector, valuesAt)]).values()) note(hint);
    for (const { message } of this.absences(subject)) note(message);
  }

  /** Stops the command if there were documents, and none had one of `names`. */
  demand(names: readonly string[]): void {
    const absence = this.absences('no document').find(({ name }) => names.includes(name));
    if (absence) throw badRequest('bad_request', absence.message);
  }

  private absences(subject: string): { name: string; message: string }[] {
    if (this.isSatisfied || this.sample.length === 0) return [];
    const known = new Set(this.sample.flatMap((doc) => pathsIn(doc, [])));
    return this.unseen.map(({ name, path }) => ({
      name,
      message: `${subject} has the field "${name}". ${this.arrayHint(path) ?? nameHint(name, known)}`,
    }));
  }

  private isMet({ path, hint, isFatal }: Surprise, docs: readonly object[]): boolean {
    const read = readerOf(path);
    for (const doc of docs) {
      const value = read(doc);
      const text = value === undefined ? undefined : hint(value, doc);
      if (text === undefined) continue;
      if (isFatal) throw badRequest('bad_input', text);
      this.hints.set(joinPath(path), text);
      return true;
    }
    return false;
  }

  private arrayHint(path: readonly string[]): string | undefined {
    for (let length = 1; length < path.length; length++) {
      const outer = path.slice(0, length);
      if (/^\d+$/.test(path[length]) || !this.sample.map(readerOf(outer)).some(isArray)) continue;
      const inner = JSON.stringify(joinPath(path.slice(length)));
      return `To look inside an array, write {${JSON.stringify(joinPath(outer))}: {$elemMatch: {${inner}: ...}}}.`;
    }
    return undefined;
  }
}

/** Shows each batch to `watch` on its way. */
export async function* watched(
  batches: AsyncIterable<readonly object[]>,
  watch: FieldWatch,
): AsyncGenerator<readonly object[]> {
  for await (const docs of batches) {
    watch.see(docs);
    yield docs;
  }
}

function nameHint(name: string, known: ReadonlySet<string>): string {
  const likely = closest(name, known);
  // In JSON's quotes, a backslash is doubled as a selector needs it.
  if (likely) return `Did you mean ${JSON.stringify(likely)}?`;
  const top = [...known].filter((path) => splitPath(path).length === 1);
  return `Fields include: ${top.slice(0, 12).join(', ')}${top.length > 12 ? ', ...' : '.'}`;
}

function pathsIn(value: unknown, path: readonly string[]): string[] {
  if (!isObject(value) || path.length === MAX_PATH_DEPTH) return [];
  return Object.keys(value).flatMap((key) => [joinPath([...path, key]), ...pathsIn(value[key], [...path, key])]);
}
