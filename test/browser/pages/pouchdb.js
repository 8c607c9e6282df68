import mangrove from 'mangrove-query/pouchdb';
import PouchDB from 'pouchdb-browser';

PouchDB.plugin(mangrove);

export * from './orders.js';
export { PouchDB };
