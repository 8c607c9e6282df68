import { rowsOverHost } from '../workloads.mjs';

export default {
  title: 'The PouchDB plugin: 10,000 postcodes, on LevelDB',
  engines: { plugin: 'Mangrove', 'pouchdb-find': 'pouchdb-find' },
  rounds: 1,
  rows: rowsOverHost(10_000, 1000),
};
