// Whole processes, from their start to their exit.
import { writeFileSync } from 'node:fs';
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
