import plugin from 'mangrove-query/pouchdb';
import PouchDB from 'pouchdb-browser';
import { adapt } from '../pouchdb.mjs';

export const open = () => adapt(new (PouchDB.plugin(plugin))('docs'));
