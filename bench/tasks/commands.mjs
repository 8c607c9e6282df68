// Whole processes, from their start to their exit.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { groupBy } from '../data.mjs';
import { MANGROVE } from '../engines/command.mjs';
import { faster, within } from '../targets.mjs';
import { showOrders, statsOf, THREE_CONDITIONS, threeConditionCases } from './questions.mjs';

const parseLines = (output) => (String(output).match(/.+/g) ?? []).map((line) => JSON.parse(line));

/** The parts of a task in which each engine runs its own command line. */
const running = (commands) => ({
  engines: Object.keys(commands),
  setup: (db, context) => (input) => db.run(commands[context.engine](context, input)),
  run: (command, input) => command(input),
});

/** Of this process and the children that it has waited for. Linux counts theirs in hundredths of a second. */
function cpuTime() {
  const { user, system } = process.cpuUsage();
  const [childUser, childSystem] = readFileSync('/proc/self/stat', 'utf8').split(') ').at(-1).split(' ').slice(13, 15);
  return (user + system) / 1000 + 10 * (Number(childUser) + Number(childSystem));
}

const COPIES = 10;
const showTotals = (rows) =>
  String(rows.map(([country, count, sum]) => `${country} ${count} ${sum.toFixed(2)}`).sort());

export const COMMANDS = [
  {
    name: 'cli-filter',
    title: 'Command line: filter JSON Lines',
    ...running({
      cli: ({ file }, values) => [...MANGROVE, 'find', file, JSON.stringify(THREE_CONDITIONS.request(values).selector)],
      jq: ({ file }, [status, total, country]) => [
        'jq',
        '-c',
        `select(.status == "${status}" and .total > ${total} and .customer.country == "${country}")`,
        file,
      ],
    }),
    cases: threeConditionCases,
    answer: (output) => showOrders(parseLines(output)),
    targets: [faster('cli', 'jq', { must: 3 })],
  },
  {
    name: 'cli-group',
    title: 'Command line: grouped sum',
    ...running({
      cli: ({ file }) => [
        ...MANGROVE,
        ...['view', file, '--map', 'doc => emit(doc.customer.country, doc.total)', '--reduce', '_sum', '--group'],
      ],
      jq: ({ file }) => [
        'jq',
        '-nc',
        'reduce inputs as $doc ({}; .[$doc.customer.country] += $doc.total) | to_entries | sort_by(.key)[]',
        file,
      ],
    }),
    cases(docs) {
      const groups = [...groupBy(docs, (doc) => doc.customer.country)];
      return [{ expected: String(groups.map(([key, group]) => `${key} ${statsOf(group).sum.toFixed(2)}`).sort()) }];
    },
    answer: (output) => String(parseLines(output).map(({ key, value }) => `${key} ${value.toFixed(2)}`)),
    targets: [faster('cli', 'jq', { must: 1.5 })],
  },
  {
    // The command pays for starting Node each time. DuckDB is loaded already, and pays only for the query.
    name: 'cli-group-cpu',
    title: 'Command line: CPU time to group ten times the documents, from JSON Lines',
    engines: process.platform === 'linux' ? ['cli', 'duckdb'] : [],
    clock: cpuTime,
    async setup(db, { engine, file, folder }) {
      const large = join(folder, 'large.jsonl');
      for (let i = 0; i < COPIES; i++) appendFileSync(large, readFileSync(file));
      const command = [...MANGROVE, 'group', large, '--by', 'customer.country', '--count', '--sum', 'total'];
      if (engine === 'cli') return () => parseLines(db.run(command));
      const rows = await db.finder({
        sql: 'SELECT customer.country, count(*), sum(total) FROM read_json(?) GROUP BY 1',
      });
      return () => rows([large]);
    },
    run: (group) => group(),
    cases(docs) {
      const groups = [...groupBy(docs, (doc) => doc.customer.country)];
      const totals = groups.map(([key, group]) => [key, COPIES * group.length, COPIES * statsOf(group).sum]);
      return [{ expected: showTotals(totals) }];
    },
    answer: (rows) => showTotals(rows.map(Object.values)),
    targets: [within('cli', 'duckdb', { must: 2.5 })],
  },
  {
    name: 'cli-start',
    title: 'Command line: `find` in a tiny file',
    engines: ['cli', 'node'],
    cases: () => [{ expected: '{"n":2}\n' }],
    setup(db, { engine, folder }) {
      const [tiny, empty] = [join(folder, 'tiny.json'), join(folder, 'empty.js')];
      writeFileSync(tiny, '[{"n":1},{"n":2}]');
      writeFileSync(empty, '');
      return { db, command: engine === 'cli' ? [...MANGROVE, 'find', tiny, '{"n":2}'] : [process.execPath, empty] };
    },
    run: ({ db, command }) => db.run(command),
    answer: String,
    unchecked: 'node',
    targets: [within('cli', 'node', { must: 2 })],
  },
];
