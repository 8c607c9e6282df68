/** Stages that change each row by itself. */
import { show } from '../../../base/index.js';
import type { Evaluate, Expression, Scope, Variable } from '../expressions/scope.js';
import type { Filter } from '../filter.js';
import { Holding } from '../memory.js';
import { allPaths, copyOf, overlap, own, type Path, parsePath, put, startsWith } from '../paths.js';
import { invalid, isList, isOperation, isRow, isTrue, needs, type Row } from '../values.js';
import { rowByRow, type Stage } from './stage.js';

/** The fields that a stage names. Each is just named, is computed, or has fields of its own. */
class Fields {
  private readonly keys: string[] = [];
  private readonly members = new Map<string, true | Evaluate | Fields>();
  private computes = false;

  add(path: Path, leaf: true | Evaluate, from: number = 0): void {
    const isLast = from === path.length - 1;
    const present = this.members.get(path[from]);
    if (present && (isLast || !(present instanceof Fields))) {
      throw invalid(`the field ${show(path.join('.'))} collides with another. Name a field or its parts, not both.`);
    }
    const member = isLast ? leaf : (present ?? new Fields());
    if (!present) this.keys.push(path[from]);
    this.members.set(path[from], member);
    this.computes ||= leaf !== true;
    if (member instanceof Fields) member.add(path, leaf, from + 1);
  }

  /** These fields and no others, in the order in which they were named. */
  keep(value: unknown, root: Row): unknown {
    if (isList(value)) return value.map((item) => this.keep(item, root)).filter((item) => item !== undefined);
    if (!isRow(value)) return this.computes ? this.keep({}, root) : undefined;
    const made = {};
    for (const key of this.keys) {
      const member = this.members.get(key) as true | Evaluate | Fields;
      if (member instanceof Fields) put(made, key, member.keep(own(value, key), root));
      else put(made, key, member === true ? own(value, key) : member(root));
    }
    return made;
  }

  set(value: unknown, root: Row): unknown {
    if (isList(value)) return value.map((item) => this.set(item, root));
    const made = isRow(value) ? copyOf(value) : {};
    for (const key of this.keys) {
      const member = this.members.get(key) as Evaluate | Fields;
      put(made, key, member instanceof Fields ? member.set(own(made, key), root) : member(root));
    }
    return made;
  }

  drop(value: unknown): unknown {
    if (isList(value)) return value.map((item) => this.drop(item));
    if (!isRow(value)) return value;
    const made = {};
    for (const key of Object.keys(value)) {
      const member = this.members.get(key);
      if (member !== true) put(made, key, member instanceof Fields ? member.drop(value[key]) : value[key]);
    }
    return made;
  }
}

/** `{ a: { b: 1 } }` means `{ 'a.b': 1 }`. */
function leavesIn(spec: Row, prefix: Path = []): [Path, unknown][] {
  return Object.entries(spec).flatMap(([name, value]): [Path, unknown][] => {
    const path = [...prefix, ...parsePath(name)];
    const isNested = isRow(value) && !isOperation(value) && Object.keys(value).length > 0;
    return isNested ? leavesIn(value, path) : [[path, value]];
  });
}

/** Evaluates an expression, and charges for its value. */
function charging({ evaluate }: Expression, holding: Holding): Evaluate {
  return (row) => {
    const value = evaluate(row);
    if (typeof value === 'object' || typeof value === 'string') holding.keep(value);
    return value;
  };
}

/** A field that a stage keeps as it is, or else computes. */
interface Leaf {
  readonly path: Path;
  readonly value?: Expression;
}

/** What computing some fields reads. A field inside another is set in each object of an array there, so it reads that. */
const readsOf = (leaves: readonly Leaf[]): (readonly Path[] | undefined)[] =>
  leaves.flatMap(({ path, value }) => (value ? [value.paths, path.length > 1 ? [[path[0]]] : []] : []));

export function $match(filter: Filter, { environment }: Scope): Stage {
  const needs: Stage['needs'] = (after) => allPaths([filter.paths, after]);
  return rowByRow({ kind: 'filter', detail: show(filter.query), needs }, new Holding(environment.memory), (row) =>
    filter.passes(row) ? row : undefined,
  );
}

function dropping(detail: string, paths: readonly Path[], { environment }: Scope): Stage {
  const fields = new Fields();
  for (const path of paths) fields.add(path, true);
  const holding = new Holding(environment.memory);
  return rowByRow({ kind: 'project', detail, needs: (after) => after }, holding, (row) => fields.drop(row) as Row);
}

export function $project(spec: unknown, scope: Scope): Stage {
  const given = isRow(spec) ? leavesIn(spec) : [];
  if (given.length === 0 || given.some(([, value]) => isRow(value) && !isOperation(value))) {
    throw needs('$project', 'fields, each with 1, 0 or an expression', spec);
  }
  const detail = `$project ${show(spec)}`;
  const isFlag = (value: unknown): boolean => typeof value === 'number' || typeof value === 'boolean';
  const isDropped = ([, value]: [Path, unknown]): boolean => isFlag(value) && !isTrue(value);
  const deciding = given.filter(([path, value]) => given.length === 1 || path.join() !== '_id' || !isFlag(value));
  if (deciding.every(isDropped))
    return dropping(
      detail,
      given.filter(isDropped).map(([path]) => path),
      scope,
    );
  if (deciding.some(isDropped)) throw needs('$project', 'fields to keep or fields to drop, and not both', spec);

  const [ids, others] = [true, false].map((isId) => given.filter(([path]) => (path[0] === '_id') === isId));
  const leaves = [...(ids.length > 0 ? ids : [[['_id'], true] as [Path, unknown]]), ...others]
    .filter((leaf) => !isDropped(leaf))
    .map(([path, value]): Leaf => ({ path, value: isFlag(value) ? undefined : scope.expression(value) }));
  const fields = new Fields();
  const holding = new Holding(scope.environment.memory);
  for (const { path, value } of leaves) fields.add(path, value ? charging(value, holding) : true);

  const kept = leaves.filter(({ value }) => !value).map(({ path }) => path);
  const traits: Pick<Stage, 'needs' | 'originOf'> = {
    needs: (after) => allPaths([...readsOf(leaves), after.filter((path) => kept.some((it) => overlap(it, path)))]),
    originOf(wanted) {
      const { path, value } = leaves.find((leaf) => startsWith(wanted, leaf.path)) ?? {};
      if (!path || leaves.some((leaf) => leaf.value && (!leaf.value.path || leaf.path.length > 1))) return undefined;
      return value?.path ? [...value.path, ...wanted.slice(1)] : wanted;
    },
  };
  return rowByRow({ kind: 'project', detail, ...traits }, holding, (row) => fields.keep(row, row) as Row);
}

export function $set(spec: unknown, scope: Scope): Stage {
  if (!isRow(spec)) throw needs('$set', 'fields, each with an expression', spec);
  const leaves = leavesIn(spec).map(([path, value]) => ({ path, value: scope.expression(value) }));
  const fields = new Fields();
  const holding = new Holding(scope.environment.memory);
  for (const { path, value } of leaves) fields.add(path, charging(value, holding));
  const reads: Stage['needs'] = (after) =>
    allPaths([...readsOf(leaves), after.filter((path) => !leaves.some((leaf) => leaf.path[0] === path[0]))]);
  const detail = `$set ${show(spec)}`;
  return rowByRow({ kind: 'project', detail, needs: reads }, holding, (row) => fields.set(row, row) as Row);
}

export function $unset(spec: unknown, scope: Scope): Stage {
  const names = [spec].flat();
  if (names.length === 0) throw needs('$unset', 'a field, or an array of them', spec);
  return dropping(`$unset ${show(spec)}`, names.map(parsePath), scope);
}

export function $replaceWith(expression: unknown, scope: Scope): Stage {
  const value = scope.expression(expression);
  const holding = new Holding(scope.environment.memory);
  const evaluate = charging(value, holding);
  return rowByRow(
    { kind: 'project', detail: `$replaceWith ${show(expression)}`, needs: () => value.paths },
    holding,
    (row) => {
      const root = evaluate(row);
      if (!isRow(root)) throw needs('a new root', 'to be an object', root);
      return root;
    },
  );
}

/** Inside `$redact`, paths start at the object being judged, while `$$ROOT` stays the whole row. */
export function $redact(expression: unknown, scope: Scope): Stage {
  const [ROOT, KEEP, PRUNE, DESCEND] = ['', 'keep', 'prune', 'descend'].map((value): Variable => ({ value }));
  const decide = scope.with({ ROOT, KEEP, PRUNE, DESCEND }).expression(expression).evaluate;
  function redact(value: unknown): unknown {
    if (isList(value)) return value.map(redact).filter((item) => item !== undefined);
    if (!isRow(value)) return value;
    const action = decide(value);
    if (action === KEEP.value || action === PRUNE.value) return action === KEEP.value ? value : undefined;
    if (action !== DESCEND.value) throw needs('$redact', '$$KEEP, $$PRUNE or $$DESCEND', action);
    const made = {};
    for (const key of Object.keys(value)) put(made, key, redact(value[key]));
    return made;
  }
  return rowByRow(
    { kind: 'filter', detail: `$redact ${show(expression)}` },
    new Holding(scope.environment.memory),
    (row) => {
      ROOT.value = row;
      return redact(row) as Row | undefined;
    },
  );
}
