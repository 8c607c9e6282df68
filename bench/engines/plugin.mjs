import { join } from 'node:path';
import plugin from 'mangrove-query/pouchdb';
import PouchDB from 'pouchdb';
import { adapt } from './pouchdb.mjs';

export const open = ({ folder }) => adapt(new (PouchDB.plugin(plugin))(join(folder, 'db')));
