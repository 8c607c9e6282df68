// How well each engine ranks: nDCG@10 on the Cranfield collection (Cleverdon and colleagues). The collection states no
// licence, so it is not in this project. Its folder must hold cran.all.1400, cran.qry and cranqrel.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { groupBy } from './data.mjs';
import { open } from './engines/search.mjs';
import { ENGINES, reasonToLeaveOut } from './engines.mjs';

const GOALS = { must: 0.355, aim: 0.358 };

/** Lucene's, which the peers would not drop by themselves. */
const STOP_WORDS =
  /\b(a|an|and|are|as|at|be|but|by|for|if|in|into|is|it|no|not|of|on|or|such|that|the|their|then|there|these|they|this|to|was|will|with)\b/g;

const dcg = (gains) => gains.slice(0, 10).reduce((sum, gain, i) => sum + gain / Math.log2(i + 2), 0);

/** Each query is an OR of its words, stemmed. Queries are numbered by position, and grades 1 to 4 gain 4 to 1. */
export async function describeRelevance(run) {
  const read = (name) => readFileSync(join(run.cranfield, name), 'utf8');
  const texts = (name) =>
    read(name)
      .split(/^\.I .*$/m)
      .slice(1)
      .map((entry) =>
        entry
          .split(/^\.W\s*$/m)
          .slice(1)
          .join(' '),
      );
  const judgements = read('cranqrel')
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number));
  const byQuery = groupBy(
    judgements.filter(([, , grade]) => grade > 0),
    ([query]) => query,
  );
  const lines = [];
  for (const name of ['words', 'fts5', 'minisearch']) {
    if (await reasonToLeaveOut(name, run)) continue;
    const db = await open({ ...ENGINES[name].options, stems: true });
    const prepared = (text) => (name === 'words' ? text : text.replace(STOP_WORDS, ' '));
    await db.insert(texts('cran.all.1400').map((text, i) => ({ _id: String(i + 1), gloss: prepared(text) })));
    await db.build();
    let total = 0;
    for (const [i, text] of texts('cran.qry').entries()) {
      const gains = new Map(byQuery.get(i + 1).map(([, doc, grade]) => [String(doc), 5 - grade]));
      const ids = await db.search('or', prepared(text).match(/[a-z0-9]+/g));
      total += dcg(ids.map((id) => gains.get(id) ?? 0)) / dcg([...gains.values()].sort((a, b) => b - a));
    }
    await db.close?.();
    const score = total / byQuery.size;
    const verdicts = Object.entries(name === 'words' ? GOALS : {}).map(
      ([goal, least]) => `; ${goal} ≥ ${least} ${score >= least ? 'met' : 'MISSED'}`,
    );
    lines.push(`  ${ENGINES[name].label}: ${score.toFixed(4)}${verdicts.join('')}`);
  }
  return ['relevance: nDCG@10 on Cranfield, with stems and stop words', ...lines].join('\n');
}
