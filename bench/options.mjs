// The command line: which tasks to run, and how.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ENGINES } from './engines.mjs';
import { TASKS } from './tasks.mjs';

const USAGE = `Usage: npm run bench -- [filters...] [options]

  filters          run only the tasks whose names contain one of these
  --except A,B     leave out the tasks whose names contain one of these
  --docs N         how many documents (default: 100000)
  --seconds N      how long each process repeats a query (default: 1.5)
  --repeats N      how many fresh processes repeat a task (default: 3)
  --engines A,B    only these engines
  --full           add CouchDB, PouchDB and ten times the documents
  --ten-million    with --full, add a hundred times the documents to the disk tasks
  --release FOLDER with --full, an older build of this project to compare with in Chromium
  --out FOLDER     where the run puts its outcomes, tables and chart (default: bench/results)
  --cranfield DIR  also measure relevance, on the Cranfield collection in this folder
  --write          with --full, replace the figures of these tasks in docs/

Tasks: ${TASKS.map(({ name }) => name).join(' ')}

Engines: ${Object.keys(ENGINES).join(' ')}`;

const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
const OPTIONS = {
  docs: text,
  seconds: text,
  repeats: text,
  engines: text,
  except: text,
  release: text,
  'ten-million': flag,
  out: text,
  cranfield: text,
  full: flag,
  write: flag,
  help: flag,
};

function parse() {
  const { values, positionals: filters } = parseArgs({ options: OPTIONS, allowPositionals: true });
  const positive = (name, fallback) => {
    const value = Number(values[name] ?? fallback);
    if (!(Number.isFinite(value) && value > 0)) throw new Error(`Give a number above zero for --${name}.`);
    return value;
  };
  const engines = values.engines?.split(',');
  const except = values.except?.split(',') ?? [];
  const matches = (name, words) => words.some((word) => name.includes(word));
  const picked = TASKS.filter(({ name }) => (filters.length === 0 || matches(name, filters)) && !matches(name, except));
  const tasks = picked.filter((task) => values.full || !task.full);
  const unknown = engines?.find((name) => !Object.hasOwn(ENGINES, name));
  if (unknown !== undefined) throw new Error(`There is no engine "${unknown}".`);
  if (picked.length === 0) throw new Error(`No task's name contains "${filters.join('" or "')}".`);
  if (tasks.length === 0) throw new Error('That task runs only in bench:full.');
  if (values.write && (!values.full || engines || values.docs)) {
    throw new Error('--write needs every peer and the usual size: use bench:full, with no --engines and no --docs.');
  }
  if (values.release && !existsSync(join(values.release, 'dist'))) {
    throw new Error(`There is no build in "${values.release}". Give --release a checkout, after npm run build.`);
  }
  const sizes = { docs: positive('docs', 100_000), seconds: positive('seconds', 1.5), repeats: positive('repeats', 3) };
  return { ...values, ...sizes, engines, picked, tasks };
}

/** Exits after --help, or a mistake. */
export function readOptions() {
  try {
    const options = parse();
    if (!options.help) return options;
    console.log(USAGE);
    process.exit(0);
  } catch ({ message }) {
    console.error(`${message}\n\n${USAGE}`);
    process.exit(1);
  }
}
