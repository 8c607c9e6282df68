import PouchDB from 'pouchdb-browser';
import plugin from 'pouchdb-find';
import { adapt } from '../pouchdb.mjs';

export const open = () => adapt(new (PouchDB.plugin(plugin))('docs'));
