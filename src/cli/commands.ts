/** The commands and their help. Each loads its code only when it runs, so that a small query starts fast. */
import { COUNT, type Flag, FORMAT, flag, formatFlag, ID, INPUT, LIST, oneOf, PAGING, QUERY } from './flags.js';
import { FORMATS } from './output/print.js';

export interface Command {
  /** The operands. Those in brackets may be left out, and `...` stands for any number. */
  readonly usage: string;
  readonly summary: string;
  readonly options: readonly Flag[];
  readonly examples: readonly string[];
  readonly load: () => Promise<(operands: string[], options: never) => Promise<void>>;
}

export const COMMANDS: Readonly<Record<string, Command>> = {
  info: {
    usage: '[FILE...|STORE]',
    summary: "list a file's fields and what they hold, or a store's size and indexes",
    options: [flag('--fields', "list a store's fields, as for a file"), FORMAT, ...INPUT],
    examples: ['info cars.json'],
    load: async () => (await import('./commands/info.js')).run,
  },
  find: {
    usage: '[FILE...|STORE] [SELECTOR]',
    summary: 'print the documents that match a selector',
    options: [...QUERY, FORMAT, ...INPUT],
    examples: [
      `find cars.json '{Horsepower: {$gt: 200}}' --sort Horsepower:desc --fields Name,Horsepower`,
      'find cars.json @selector.json --format csv',
    ],
    load: async () => (await import('./commands/find.js')).run,
  },
  count: {
    usage: '[FILE...|STORE] [SELECTOR]',
    summary: 'count the documents that match a selector',
    options: INPUT,
    examples: [`count cars.json '{Cylinders: {$in: [3, 5]}}'`],
    load: async () => (await import('./commands/count.js')).run,
  },
  group: {
    usage: '[FILE...|STORE] [SELECTOR]',
    summary: 'count, sum or average the matching documents by group',
    options: [
      flag('--by FIELDS', 'such as Origin, date:year, date:month, date:day or tags[]', LIST),
      flag('--count', 'count the documents (default, with no other measure)'),
      flag('--sum FIELDS', 'add up the numbers', LIST),
      flag('--avg FIELDS', 'their mean', LIST),
      flag('--min FIELDS', 'the least value', LIST),
      flag('--max FIELDS', 'the greatest value', LIST),
      flag('--median FIELDS', 'the middle number', LIST),
      { ...flag('--p95 FIELDS', 'any percentile, from --p0 to --p100', LIST), family: /^--p(100|\d\d?(\.\d+)?)$/ },
      flag('--stddev FIELDS', "the sample's standard deviation", LIST),
      flag('--distinct FIELDS', 'count the different values', LIST),
      flag('--sort COLUMNS', 'such as count:desc (default: by key)', LIST),
      ...PAGING,
      FORMAT,
      ...INPUT,
    ],
    examples: [
      'group cars.json --by Origin --count --avg Horsepower',
      `group cars.json '{Origin: "USA"}' --by Year:year --p95 Weight_in_lbs`,
    ],
    load: async () => (await import('./commands/group.js')).run,
  },
  view: {
    usage: '[FILE...|STORE] [GROUP/NAME]',
    summary: 'run a map and reduce, or a saved view',
    options: [
      flag('--map SOURCE', 'a function that calls emit(key, value), or @file'),
      flag('--reduce SOURCE', 'a built-in such as _sum, a function, or @file'),
      flag('--no-reduce', "give the map's rows"),
      flag('--group', 'reduce each key apart'),
      flag('--group-level N', 'reduce by the first N members of array keys', COUNT),
      flag('--rank ORDER', 'order groups by value: asc or desc', oneOf(['asc', 'desc'])),
      flag('--rank-by FIELD', 'the field of the value to rank by, such as sum'),
      flag('--key JSON', 'only this key'),
      flag('--keys JSON', 'only the keys in this array'),
      flag('--startkey JSON', 'start at this key'),
      flag('--endkey JSON', 'end at this key'),
      flag('--startkey-docid ID', 'within the start key, start at this document'),
      flag('--endkey-docid ID', 'within the end key, end at this document'),
      flag('--no-inclusive-end', 'leave out the end key'),
      flag('--descending', 'go from the highest key to the lowest'),
      flag('--include-docs', "add each row's document"),
      ...PAGING,
      FORMAT,
      ...INPUT,
    ],
    examples: [`view cars.json --map 'doc => emit(doc.Origin, doc.Weight_in_lbs)' --reduce _stats --group`],
    load: async () => (await import('./commands/view.js')).run,
  },
  aggregate: {
    usage: '[FILE...|STORE] PIPELINE',
    summary: 'run an aggregation pipeline',
    options: [FORMAT, ...INPUT],
    examples: [`aggregate cars.json '[{$group: {_id: "$Origin", mpg: {$avg: "$Miles_per_Gallon"}}}]'`],
    load: async () => (await import('./commands/aggregate.js')).run,
  },
  search: {
    usage: '[FILE...|STORE] WORDS',
    summary: 'find documents by their words, best first',
    options: [
      flag('--in FIELDS', 'look only in these fields', LIST),
      flag('--fuzzy', 'forgive small typos'),
      flag('--lucene', "read WORDS in Lucene's syntax, with phrases, OR and ranges"),
      flag('--where SELECTOR', 'keep only the documents that match a selector'),
      flag('--limit N', 'give at most N hits (default: 10)', COUNT),
      flag('--analyzer NAME', 'such as english, to match stems (default: folding)'),
      flag('--index NAME', 'the search index to use, as group/name'),
      flag('--keep', 'save the index in the store, for later searches'),
      FORMAT,
      ...INPUT,
    ],
    examples: [`search cars.json 'ford must'`, `search cars.json '"ford pinto" AND Cylinders:6' --lucene`],
    load: async () => (await import('./commands/search.js')).run,
  },
  explain: {
    usage: '[FILE...|STORE] [SELECTOR]',
    summary: 'run a find, and draw its plan',
    options: [...QUERY, formatFlag(['json', 'jsonl', 'table'], 'table'), ...INPUT],
    examples: [`explain cars.json '{Origin: "Japan"}' --sort Year --limit 5`],
    load: async () => (await import('./commands/explain.js')).run,
  },
  import: {
    usage: '[FILE...] STORE',
    summary: "load files into a store's folder, making it if need be",
    options: [ID, ...INPUT],
    examples: ['import cars.json garage'],
    load: async () => (await import('./commands/import.js')).run,
  },
  'index create': {
    usage: 'STORE FIELDS',
    summary: 'build an index on fields',
    options: [flag('--name NAME', 'default: its fields'), flag('--ddoc NAME', 'the design document to keep it in')],
    examples: ['index create garage Origin,Year'],
    load: async () => (await import('./commands/indexes.js')).create,
  },
  'index list': {
    usage: 'STORE',
    summary: 'list the indexes',
    options: [FORMAT],
    examples: ['index list garage'],
    load: async () => (await import('./commands/indexes.js')).list,
  },
  'index drop': {
    usage: 'STORE NAME',
    summary: 'remove an index',
    options: [flag('--ddoc NAME', 'its design document, if several indexes share the name')],
    examples: ['index drop garage Origin,Year'],
    load: async () => (await import('./commands/indexes.js')).drop,
  },
  export: {
    usage: 'STORE',
    summary: 'print every document, design and local ones included',
    options: [formatFlag(FORMATS, 'jsonl')],
    examples: ['export garage > garage.jsonl'],
    load: async () => (await import('./commands/export.js')).run,
  },
  serve: {
    usage: 'FILE...|STORE|URL',
    summary: "answer CouchDB's query API over HTTP",
    options: [
      flag('--name NAME', "the database's name in URLs (default: db)"),
      flag('--port N', '0 picks a free one (default: 5984)', COUNT),
      flag('--host HOST', 'any but loopback needs a password (default: 127.0.0.1)'),
      flag('--password TEXT', 'demand this password; MANGROVE_PASSWORD is safer'),
      flag('--cors ORIGINS', 'let pages from these origins call it', LIST),
      flag('--store FOLDER', 'with a URL: keep the copy here, to resume from it'),
      flag('--strict', "keep to CouchDB's refusals, choice of index and row order"),
      flag('--gateway', "with a server's URL: answer its queries, and pass all else on"),
      flag('--follow NAMES', 'with --gateway: follow these databases from the start', LIST),
      flag('--cache-mb N', 'memory for documents and indexes that are stored', COUNT),
      ID,
      ...INPUT,
    ],
    examples: [
      'serve cars.json --name cars --port 8080',
      'serve http://admin:secret@127.0.0.1:5984/orders --port 8080',
      'serve http://admin:secret@127.0.0.1:5984 --gateway --port 8080',
    ],
    load: async () => (await import('./commands/serve.js')).run,
  },
  push: {
    usage: '[FILE...|STORE] URL',
    summary: 'copy documents, indexes and views to a CouchDB',
    options: [flag('--overwrite', 'replace documents that differ on the server'), ID, ...INPUT],
    examples: ['push garage http://admin:secret@127.0.0.1:5984/cars'],
    load: async () => (await import('./commands/push.js')).run,
  },
};
