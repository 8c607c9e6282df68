/** Stages that change each row by itself. */
import { show } from '../../../base/index.js';
import { own, type Path, parsePath, put, valueAt, withValue } from '../paths.js';
import { type Evaluate, isOperation, pathIn, type Scope } from '../scope.js';
import { invalid, isInteger, isList, isNil, isRow, isTrue, named, needs, type Row } from '../values.js';
import { rowByRow, type Stage } from './stage.js';

/** The fields that a stage names. Each is just named, is computed, or has fields of its own. */
class Fields {
  readonly members = new Map<string, true | Evaluate | Fields>();
  computes = false;

  add(path: Path, leaf: true | Evaluate, from: number = 0): void {
    const isLast = from === path.length - 1;
    const present = this.members.get(path[from]);
    if (present && (isLast || !(present instanceof Fields))) {
      throw invalid(`the field ${show(path.join('.'))} collides with another. Name a field or its parts, not both.`);
    }
    const member = isLast ? leaf : (present ?? new Fields());
    this.members.set(path[from], member);
    this.computes ||= leaf !== true;
    if (member instanceof Fields) member.add(path, leaf, from + 1);
  }

  /** These fields and no others, in the order in which they were named. */
  keep(value: unknown, root: Row): unknown {
    if (isList(value)) return value.map((item) => this.keep(item, root)).filter((item) => item !== undefined);
    if (!isRow(value)) return this.computes ? this.keep({}, root) : undefined;
    const made = {};
    for (const [key, member] of this.members) {
      if (member instanceof Fields) put(made, key, member.keep(own(value, key), root));
      else put(made, key, member === true ? own(value, key) : member(root));
    }
    return made;
  }

  set(value: unknown, root: Row): unknown {
    if (isList(value)) return value.map((item) => this.set(item, root));
    const made = isRow(value) ? { ...value } : {};
    for (const [key, member] of this.members) {
      put(made, key, member instanceof Fields ? member.set(own(made, key), root) : (member as Evaluate)(root));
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

const reshaping = (name: string, spec: unknown, reshape: (row: Row) => unknown): Stage =>
  rowByRow('project', `${name} ${show(spec)}`, (row, into) => void into.push(reshape(row) as Row));

/** An expression, or one of the forms that the projection of MongoDB's `find` has for an array. */
function projected(path: Path, expression: unknown, scope: Scope): Evaluate {
  const { $slice, $elemMatch } = isRow(expression) ? expression : ({} as Row);
  const counts = [$slice].flat();
  if (counts.every(isInteger)) return scope.expression({ $slice: [`$${path.join('.')}`, ...counts] });
  if (!$elemMatch) return scope.expression(expression);
  const passes = scope.query({ list: { $elemMatch } });
  return (row) => {
    const list = valueAt(row, path);
    const first = isList(list) ? list.find((item) => passes({ list: [item] })) : undefined;
    return first === undefined ? undefined : [first];
  };
}

export function $project(spec: unknown, scope: Scope): Stage {
  const leaves = isRow(spec) ? leavesIn(spec) : [];
  if (leaves.length === 0 || leaves.some(([, value]) => isRow(value) && !isOperation(value))) {
    throw needs('$project', 'fields, each with 1, 0 or an expression', spec);
  }
  const isFlag = (value: unknown): boolean => typeof value === 'number' || typeof value === 'boolean';
  const isDropped = ([, value]: [Path, unknown]): boolean => isFlag(value) && !isTrue(value);
  const [ids, others] = [true, false].map((isId) => leaves.filter(([path]) => (path[0] === '_id') === isId));
  const fields = new Fields();
  const deciding = leaves.filter(([path, value]) => leaves.length === 1 || path.join() !== '_id' || !isFlag(value));
  if (deciding.every(isDropped)) {
    for (const [path] of leaves.filter(isDropped)) fields.add(path, true);
    return reshaping('$project', spec, (row) => fields.drop(row));
  }
  if (deciding.some(isDropped)) throw needs('$project', 'fields to keep or fields to drop, and not both', spec);
  if (ids.length === 0) fields.add(['_id'], true);
  for (const [path, value] of [...ids, ...others].filter((leaf) => !isDropped(leaf))) {
    fields.add(path, isFlag(value) || projected(path, value, scope));
  }
  return reshaping('$project', spec, (row) => fields.keep(row, row));
}

export function $set(spec: unknown, scope: Scope): Stage {
  if (!isRow(spec)) throw needs('$set', 'fields, each with an expression', spec);
  const fields = new Fields();
  for (const [path, value] of leavesIn(spec)) fields.add(path, scope.expression(value));
  return reshaping('$set', spec, (row) => fields.set(row, row));
}

export function $unset(spec: unknown): Stage {
  const names = [spec].flat();
  if (names.length === 0) throw needs('$unset', 'a field, or an array of them', spec);
  const fields = new Fields();
  for (const name of names) fields.add(parsePath(name), true);
  return reshaping('$unset', spec, (row) => fields.drop(row));
}

export function $replaceWith(expression: unknown, scope: Scope): Stage {
  const evaluate = scope.expression(expression);
  return reshaping('$replaceWith', expression, (row) => {
    const root = evaluate(row);
    if (!isRow(root)) throw needs('a new root', 'to be an object', root);
    return root;
  });
}

/** Inside `$redact`, paths start at the object being judged, while `$$ROOT` stays the whole row. */
function withRootNamed(expression: unknown): unknown {
  if (typeof expression === 'string') return expression.replace(/^\$\$ROOT\b/, () => '$$WHOLE');
  if (isList(expression)) return expression.map(withRootNamed);
  if (!isRow(expression) || '$literal' in expression) return expression;
  return Object.fromEntries(Object.entries(expression).map(([name, member]) => [name, withRootNamed(member)]));
}

export function $redact(expression: unknown, scope: Scope): Stage {
  const decide = scope.expression(withRootNamed(expression));
  function redact(value: unknown): unknown {
    if (isList(value)) return value.map(redact).filter((item) => item !== undefined);
    if (!isRow(value)) return value;
    const action = decide(value);
    if (action === '$$KEEP' || action === '$$PRUNE') return action === '$$KEEP' ? value : undefined;
    if (action !== '$$DESCEND') throw needs('$redact', '$$KEEP, $$PRUNE or $$DESCEND', action);
    const made = {};
    for (const key of Object.keys(value)) put(made, key, redact(value[key]));
    return made;
  }
  return rowByRow('filter', `$redact ${show(expression)}`, (row, into) => {
    scope.variables.WHOLE = row;
    const kept = redact(row);
    if (kept) into.push(kept as Row);
  });
}

export function $unwind(spec: unknown): Stage {
  const names = ['path', 'includeArrayIndex?', 'preserveNullAndEmptyArrays?'];
  const given = typeof spec === 'string' ? { path: spec } : named('$unwind', spec, names);
  const { includeArrayIndex, preserveNullAndEmptyArrays: preserves = false } = given;
  const path = pathIn(given.path);
  if (!path) throw needs('$unwind', 'a path that starts with $', given.path);
  if (typeof preserves !== 'boolean') throw needs('preserveNullAndEmptyArrays', 'true or false', preserves);
  const indexPath = includeArrayIndex === undefined ? undefined : parsePath(includeArrayIndex);
  const numbered = (row: Row, index: number | null): Row => (indexPath ? withValue(row, indexPath, index) : row);
  const stage = rowByRow('unwind', path.join('.'), (row, into) => {
    const value = valueAt(row, path);
    if (!isList(value)) {
      if (preserves || !isNil(value)) into.push(numbered(row, null));
    } else if (value.length > 0) {
      for (let i = 0; i < value.length; i++) into.push(numbered(withValue(row, path, value[i]), i));
    } else if (preserves) into.push(numbered(withValue(row, path, undefined), null));
  });
  return preserves || indexPath ? stage : { ...stage, unwinds: path };
}
