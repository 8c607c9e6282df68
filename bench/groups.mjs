// Every group of rows, in the order of the published table.
//
// A group's module gives `{ title, engines, rows }`. `engines` maps names to labels, with Mangrove's first. A row is
// `{ title, run }`, and worker.mjs says what `run` is given. A row may have its own `engines` and `rounds`, and
// measure.mjs reads a row's `from` and a group's `heapMb`. A group `isRemote` if its engines run in other processes.
const EVERYDAY = ['postcodes', 'emoji', 'linked', 'arrays', 'joins', 'grouping'];
const FULL = ['million', 'search', 'pouchdb', 'browser', 'couchdb'];

async function load(name) {
  const group = { name, isFull: FULL.includes(name), ...(await import(`./groups/${name}.mjs`)).default };
  const { engines, rounds = 3 } = group;
  const rows = Object.entries(group.rows).map(([key, row]) => [
    key,
    { name: `${name}/${key}`, key, group, engines, rounds, ...row },
  ]);
  return Object.assign(group, { rows: Object.fromEntries(rows) });
}

export const GROUPS = await Promise.all([...EVERYDAY, ...FULL].map(load));
export const ROWS = GROUPS.flatMap((group) => Object.values(group.rows));
