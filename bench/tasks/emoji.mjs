// Real keys in many scripts. SQLite and LokiJS do not order by ICU, so they are asked only for equal keys.
import { groupBy, sample } from '../data.mjs';
import { faster } from '../targets.mjs';
import { CASES, finding, indexing, limit } from './questions.mjs';

const { compare } = new Intl.Collator('en');
const PAGE = 20;

const BY_LABEL = {
  request: ([label]) => ({ selector: { label }, limit }),
  where: "doc ->> '$.label' = ?",
  sorted(docs, first, [label]) {
    let end = first;
    while (docs[end]?.label === label) end++;
    return docs.slice(first, end);
  },
};

const FROM_LABEL = {
  request: ([label]) => ({ selector: { label: { $gte: label } }, sort: ['label'], limit: PAGE }),
  sorted: (docs, first) => docs.slice(first, first + PAGE),
};

const showIds = (docs) => String(docs.map(({ _id }) => _id).sort());

const EQUAL_LABELS = {
  data: 'emoji',
  engines: ['mangrove', 'sorted', 'sqlite', 'loki', 'couchdb'],
  cases: (docs) =>
    sample([...groupBy(docs, (doc) => doc.label)], CASES).map(([label, found]) => ({
      input: [label],
      expected: showIds(found),
    })),
  answer: showIds,
  targets: ['sorted', 'sqlite', 'loki', 'couchdb'].map((peer) => faster('mangrove', peer)),
};

export const EMOJI = [
  { name: 'emoji-index-build', title: 'Emoji names: build an index', ...EQUAL_LABELS, ...indexing(BY_LABEL, 'label') },
  { name: 'emoji-find', title: 'Emoji names: `find` one name', ...EQUAL_LABELS, ...finding(BY_LABEL, 'label') },
  {
    name: 'emoji-page',
    title: "Emoji names: 20 in ICU's order",
    data: 'emoji',
    // CouchDB links another version of ICU than Node, and versions disagree on the order of some Han characters.
    engines: ['mangrove', 'sorted'],
    ...finding(FROM_LABEL, 'label'),
    cases(docs) {
      const labels = docs.map(({ label }) => label).sort(compare);
      return sample(docs, CASES).map(({ label }) => {
        const first = labels.indexOf(label);
        return { input: [label], expected: String(labels.slice(first, first + PAGE)) };
      });
    },
    answer: (docs) => String(docs.map(({ label }) => label)),
    targets: [faster('mangrove', 'sorted')],
  },
];
