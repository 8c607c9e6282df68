import { join } from 'node:path';
import PouchDB from 'pouchdb';
import plugin from 'pouchdb-find';
import { adapt } from './pouchdb.mjs';

export const open = ({ folder }) => adapt(new (PouchDB.plugin(plugin))(join(folder, 'db')));
