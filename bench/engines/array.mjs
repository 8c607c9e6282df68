// Three ways to search a plain array.
import { find } from 'mangrove-query';
import { Query } from 'mingo';

const FINDERS = {
  mangrove: (docs, query, values) => find(docs, query.request(values)).docs,
  loop: (docs, query, values) => query.loop(docs, values),
  mingo(docs, query, values) {
    const compiled = new Query(query.request(values).selector);
    return docs.filter((doc) => compiled.test(doc));
  },
};

export function open({ finder }) {
  const docs = [];
  let positions;
  return {
    insert: (batch) => docs.push(...batch),
    write(doc) {
      positions ??= new Map(docs.map(({ _id }, i) => [_id, i]));
      docs[positions.get(doc._id)] = doc;
    },
    finder: (query) => (values) => FINDERS[finder](docs, query, values),
  };
}
