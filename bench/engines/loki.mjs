import Loki from 'lokijs';

export function open() {
  const docs = new Loki('bench').addCollection('docs', { disableMeta: true });
  return {
    insert: (batch) => docs.insert(batch),
    index: (field) => docs.ensureIndex(field),
    finder: (query) => (values) => docs.find(query.request(values).selector),
  };
}
