import { readFileSync } from 'node:fs';
import { DEFAULT_LIMITS, finishNow } from '#base/index.js';
import { Tree } from '#btree/index.js';
import * as search from '#search/index.js';

export const recorded = (version) =>
  readFileSync(new URL(`fixtures/lucene-${version}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

const STRICT = { strict: true };

/** A strict Nouveau index with no engine around it. A document is its `seq`, its `id`, and the `calls` of `index()`. */
export function bareIndex(settings = {}, { budget = undefined, isStored = true } = {}) {
  const design = { _id: '_design/d', nouveau: { x: { index: '', ...settings } } };
  const definition = search.readDefinition(design, 'nouveau', 'x', STRICT);
  const trees = {};
  const openTree = (name, { order }) => (trees[name] ??= new Tree(order, { pageRows: 4, nodeSize: 4 }));
  let index = new search.IndexWriter(openTree, isStored, undefined, budget);
  return {
    /** Keeps only what a restart does or, with no store, what a failed update does. */
    reopen() {
      index = new search.IndexWriter(openTree, isStored, isStored ? undefined : index.snapshot(), budget);
    },
    write(added, removed = []) {
      const gone = new Set(removed);
      const ranges = removed.toSorted((a, b) => a - b).map((seq) => ({ from: seq, to: seq + 1 }));
      finishNow(index.remove(ranges, (seq) => !gone.has(seq)));
      finishNow(index.add(added.map(({ seq, id, calls }) => ({ seq, id, ...search.calledValues(definition, calls) }))));
      finishNow(index.flush());
    },
    snapshot: () => index.snapshot(),
    search(options, limits = DEFAULT_LIMITS, snapshot = index.snapshot()) {
      const context = {
        definition,
        index: snapshot,
        limits,
        compileRegex,
        batchSize: 100,
        read: (refs) => refs.map(() => undefined),
      };
      return finishNow(search.answerSearch(search.parseSearch(options, limits, STRICT), context));
    },
  };
}

function compileRegex(source) {
  return { prefix: '', test: (text) => new RegExp(source.replace('\\z', '$')).test(text) };
}

/** An index of one text for each document, whose id is its position. */
export function indexOfTexts(texts, settings = {}) {
  const index = bareIndex(settings);
  index.write(
    texts.map((text, i) => ({ seq: i + 1, id: String(i), calls: [['text', 'default', text, { store: true }]] })),
  );
  return index;
}

export const idsOf = ({ hits }) => hits.map(({ id }) => id);
