// The plainest index in ICU's order: a sorted array and a binary search.
const { compare } = new Intl.Collator('en');

export function open() {
  const docs = [];
  let field;

  /** The position of the first document whose field is not below `value`. */
  function search(value) {
    let [low, high] = [0, docs.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compare(docs[middle][field], value) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  return {
    insert: (batch) => docs.push(...batch),
    index(name) {
      field = name;
      docs.sort((a, b) => compare(a[field], b[field]));
    },
    finder: (query) => (values) => query.sorted(docs, search(values[0]), values),
  };
}
