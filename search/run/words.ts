/** Answers the `$text` conditions of a Mango selector. */
import { type Doc, type Task, wait } from '../../base/index.js';
import { mangoValues } from '../define/values.js';
import { ALL, bool, boost, NONE, phrase, type Query, type Target } from '../query/query.js';
import { targetOf } from '../query/resolve.js';
import { phraseFrequency } from './phrases.js';
import { BEST_FIRST, type Hit, Ranking } from './ranking.js';
import { type Ref, type SearchContext, Searcher } from './searcher.js';

/** A phrase, any document at all (`null`), or some of those joined. */
type Words = string | null | { readonly kind: 'and' | 'or'; readonly of: readonly Words[] };

type Phrase = Extract<Query, { kind: 'term' | 'phrase' }>;

function occursIn(text: string, leaf: Phrase): boolean {
  const { terms, offsets } = leaf.kind === 'phrase' ? leaf : { terms: [leaf.term], offsets: [0] };
  const byTerm = new Map(terms.map((term) => [term, [] as number[]]));
  leaf.target.analyzer.analyze(text, (term, position) => byTerm.get(term)?.push(position));
  return (
    phraseFrequency(
      terms.map((term) => byTerm.get(term) as number[]),
      offsets,
      0,
    ) > 0
  );
}

export class WordFinder {
  private readonly searcher: Searcher;
  private readonly target: Target;

  constructor(context: SearchContext) {
    this.searcher = new Searcher(context);
    // The analyzer alone decides the pooled field's column, so the index need not be asked which columns it has.
    this.target = targetOf(context.definition.defaultField, {
      analyzerOf: context.definition.analyzerOf,
      has: () => false,
    });
  }

  *best(words: Words, limit: number, after?: { readonly id: string; readonly score: number }): Task<Hit[]> {
    const ranking = new Ranking(
      this.searcher.reader,
      [BEST_FIRST],
      limit,
      this.searcher.budget,
      after && { id: after.id, values: [after.score] },
    );
    yield* this.searcher.collect(this.queryOf(words), { ranking, countTo: 0 });
    return ranking.finish();
  }

  *all(words: Words): Task<() => Task<Ref[] | undefined>> {
    const { searcher } = this;
    const windows = yield* searcher.windows(this.queryOf(words));
    return function* (): Task<Ref[] | undefined> {
      const matches = yield* wait(windows.next(0));
      return matches && (yield* searcher.refsOf(matches.seqs));
    };
  }

  tester(text: string): (doc: Doc) => boolean {
    const { target } = this;
    const leaf = phrase(target, text) as Phrase | undefined;
    const valuesOf = mangoValues(this.searcher.context.definition, 'words');
    return (doc) => !!leaf && valuesOf(doc).values.some((value) => occursIn(value.text, leaf));
  }

  private queryOf(words: Words): Query {
    if (words === null) return boost(ALL, 0);
    if (typeof words === 'string') return phrase(this.target, words) ?? NONE;
    const members = words.of.map((member) => this.queryOf(member));
    return words.kind === 'and' ? bool(members) : bool([], members);
  }
}
