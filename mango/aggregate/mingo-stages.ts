/** Stages whose answers in mingo are not MongoDB's. */
import { evalExpr } from 'mingo/core';
import { type Iterator, Lazy } from 'mingo/lazy';
import { type $graphLookup as mingoGraphLookup, $lookup as mingoLookup } from 'mingo/operators/pipeline';
import { Query } from 'mingo/query';
import type { AnyObject, Options } from 'mingo/types';
import { assert, cloneDeep, ensureArray, HashMap, resolve, setValue } from 'mingo/util';

type Lookup = Parameters<typeof mingoLookup>[1];
type GraphLookup = Parameters<typeof mingoGraphLookup>[1];

/**
 * mingo's gives a hole for a key that matches nothing, runs `pipeline` on every document rather than on those that
 * the fields match, and takes a dotted `as` for one key.
 */
export function $lookup(input: Iterator, lookup: Lookup, options: Options): Iterator {
  const { localField, foreignField, as, ...rest } = lookup;
  assert(typeof as === 'string', '$lookup needs "as", the field for the joined documents.');
  assert(!localField === !foreignField, '$lookup needs both localField and foreignField, or neither.');
  const from = typeof rest.from === 'string' ? options.collectionResolver?.(rest.from) : rest.from;
  const withKeys = from && foreignField ? indexOn(from, foreignField) : undefined;
  return input.map((doc: AnyObject) => {
    const matches = withKeys && localField ? withKeys(keysOf(doc, localField)) : from;
    const piped = { ...rest, from: matches, as: 'joined' } as Lookup;
    const joined =
      matches && localField && !rest.pipeline
        ? matches
        : mingoLookup(Lazy([doc]), piped, options).collect<AnyObject>()[0].joined;
    return withField(doc, as, joined);
  });
}

/** mingo's gives an empty document for a key that matches nothing. */
export function $graphLookup(input: Iterator, lookup: GraphLookup, options: Options): Iterator {
  const { from, startWith, connectFromField, connectToField, as, depthField, maxDepth = Infinity } = lookup;
  const areNamed = [connectFromField, connectToField, as].every((field) => typeof field === 'string');
  assert(areNamed, '$graphLookup needs connectFromField, connectToField and "as".');
  const allowed = new Query(lookup.restrictSearchWithMatch ?? {}, options);
  const all = (typeof from === 'string' ? options.collectionResolver?.(from) : from) ?? [];
  const withKeys = indexOn(
    all.filter((doc) => allowed.test(doc)),
    connectToField,
  );
  return input.map((doc: AnyObject) => {
    const reached = new Map<AnyObject, AnyObject>();
    let keys = ensureArray(evalExpr(doc, startWith, options) ?? [null]);
    for (let depth = 0; depth <= maxDepth && keys.length > 0; depth++) {
      const found = withKeys(keys).filter((it) => !reached.has(it));
      for (const it of found) reached.set(it, depthField ? withField(it, depthField, depth) : it);
      keys = found.flatMap((it) => ensureArray(resolve(it, connectFromField) ?? []));
    }
    return withField(doc, as, [...reached.values()]);
  });
}

function withField(doc: AnyObject, path: string, value: unknown): AnyObject {
  if (!path.includes('.')) return { ...doc, [path]: value };
  const copy = cloneDeep(doc);
  setValue(copy, path, value);
  return copy;
}

const keysOf = (doc: AnyObject, field: string): unknown[] => ensureArray(resolve(doc, field) ?? [null]);

/** Finds the documents whose `field` is, or holds, one of some keys. */
function indexOn(from: AnyObject[], field: string): (keys: unknown[]) => AnyObject[] {
  const byKey = HashMap.init<unknown, AnyObject[]>();
  for (const doc of from) {
    for (const key of keysOf(doc, field)) {
      const docs = byKey.get(key);
      if (docs) docs.push(doc);
      else byKey.set(key, [doc]);
    }
  }
  return (keys) => [...new Set(keys.flatMap((key) => byKey.get(key) ?? []))];
}

/** mingo's may pick a document twice, and gives `size` of them even when there are fewer. */
export function $sample(input: Iterator, { size }: { size: number }): Iterator {
  assert(Number.isInteger(size) && size >= 0, '$sample needs a size, an integer of 0 or more.');
  return input.transform((all: AnyObject[]) => {
    const docs = [...all];
    const count = Math.min(size, docs.length);
    for (let i = 0; i < count; i++) {
      const pick = i + Math.floor(Math.random() * (docs.length - i));
      [docs[i], docs[pick]] = [docs[pick], docs[i]];
    }
    return Lazy(docs.slice(0, count));
  });
}
