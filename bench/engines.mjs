/**
 * Who takes part. Each names an adapter in engines/, and may set:
 *   options  what the adapter's `open` is given
 *   scale    its share of the run's number of documents
 *   needs    a check that throws if it is not installed
 *   full     takes part only in a full run
 *   reuse    builds once, on disk, and later tasks use what it built
 *   keeps    its folder stays from task to task, which each say what they come `after`
 *   option   takes part only if the run is given this option
 *   heapMb   the most heap that its process may have
 *   client   works in other processes, so the memory of the one that drives it does not count
 *   onCouchDB  needs the run's CouchDB
 */
import { execFileSync } from 'node:child_process';
import { findChromium } from '../scripts/find-chromium.mjs';

const mangrove = { adapter: 'mangrove' };
const stored = { ...mangrove, options: { isStored: true } };
const tenfold = { scale: 10, full: true };
const pouchdb = {
  adapter: 'pouchdb',
  full: true,
  reuse: true,
  needs: () => Promise.all([import('pouchdb'), import('pouchdb-find')]),
};
const member = { adapter: 'member', full: true, client: true, onCouchDB: true };
const searching = (searcher, options) => ({ adapter: 'search', options: { searcher, ...options } });
const storedWords = { ...searching('mangrove', { isStored: true }), full: true, heapMb: 256 };
const onDisk = { ...stored, ...tenfold, keeps: true, heapMb: 256 };
const chromium = { adapter: 'chromium', full: true, reuse: true, client: true, needs: findChromium };
const command = { adapter: 'command', client: true };

export const ENGINES = {
  mangrove: { ...mangrove, label: 'Mangrove' },
  trusted: { ...mangrove, label: 'Mangrove, trusted function', options: { isTrusted: true } },
  watched: { ...mangrove, label: 'Mangrove, 100 watchers', options: { watchers: 100 } },
  live: { ...mangrove, label: 'Mangrove, watching' },
  tenth: { ...mangrove, label: 'Mangrove, a tenth of the documents', scale: 0.1 },
  tenfold: { ...mangrove, ...tenfold, label: 'Mangrove, ten times the documents' },
  stored: { ...stored, label: 'Mangrove on LevelDB' },
  storedTenfold: { ...stored, ...tenfold, label: 'Mangrove on LevelDB, ten times the documents' },
  disk: { ...onDisk, label: 'Mangrove on disk' },
  diskHundredfold: { ...onDisk, label: 'Mangrove on disk, ten times as many', scale: 100, option: 'ten-million' },
  unique: { ...mangrove, label: 'Mangrove, a unique index and no `find`' },
  chromium: { ...chromium, label: 'Mangrove in Chromium' },
  array: { adapter: 'array', label: 'Mangrove on an array', options: { finder: 'mangrove' } },
  plugin: { ...pouchdb, label: 'PouchDB with the plugin', options: { plugin: 'mangrove-query/pouchdb' } },
  served: { adapter: 'served', label: 'mangrove serve', full: true, client: true },
  gateway: { ...member, label: 'mangrove serve --gateway', options: { isFronted: true } },
  cli: { ...command, label: 'the mangrove command' },
  words: { ...searching('mangrove'), label: "Mangrove's text index" },
  storedWords: { ...storedWords, label: "Mangrove's text index on LevelDB" },
  storedWordsTenfold: { ...storedWords, ...tenfold, label: "Mangrove's text index on LevelDB, ten times the text" },
  bundle: { adapter: 'bundle', label: 'Mangrove, bundled', needs: () => import('esbuild') },

  loop: { adapter: 'array', label: 'plain JavaScript', options: { finder: 'loop' } },
  sorted: { adapter: 'sorted', label: 'an array sorted by Intl.Collator' },
  mingo: { adapter: 'array', label: 'mingo', options: { finder: 'mingo' } },
  loki: { adapter: 'loki', label: 'LokiJS', needs: () => import('lokijs') },
  duckdb: { adapter: 'duckdb', label: 'DuckDB', needs: () => import('@duckdb/node-api') },
  tanstack: { adapter: 'tanstack', label: 'TanStack DB', needs: () => import('@tanstack/db') },
  sqlite: {
    adapter: 'sqlite',
    label: 'SQLite',
    needs: async () => new (await import('better-sqlite3')).default(':memory:').close(),
  },
  sqliteDisk: { ...onDisk, adapter: 'sqlite', label: 'SQLite on disk', needs: () => ENGINES.sqlite.needs() },
  chromiumRelease: { ...chromium, label: 'the last release', options: { isRelease: true }, option: 'release' },
  fts5: { ...searching('fts5'), label: 'SQLite FTS5', needs: () => ENGINES.sqlite.needs() },
  minisearch: { ...searching('minisearch'), label: 'MiniSearch', needs: () => import('minisearch') },
  pouchdb: { ...pouchdb, label: 'PouchDB', options: { plugin: 'pouchdb-find' } },
  couchdb: { adapter: 'couchdb', label: 'CouchDB', full: true, reuse: true, client: true, onCouchDB: true },
  member: { ...member, label: 'CouchDB, as a member' },
  jq: { ...command, label: 'jq', needs: () => execFileSync('jq', ['--version']) },
  node: { ...command, label: 'an empty Node program' },
};

/** Why this engine cannot take part, if it cannot. */
export async function reasonToLeaveOut(name, run) {
  const { full, engines } = run;
  const { option } = ENGINES[name];
  if (engines && !engines.includes(name)) return 'not among --engines';
  if (ENGINES[name].full && !full) return 'only in bench:full';
  if (option && !run[option]) return `only with --${option}`;
  try {
    await ENGINES[name].needs?.();
  } catch {
    return 'not installed';
  }
}
