import { faster } from '../targets.mjs';
import { FIND_BY_INDEX, RANGE_REDUCE } from './questions.mjs';

const UNDER_LOAD = {
  full: true,
  engines: ['served', 'couchdb'],
  connections: 32,
  targets: [faster('served', 'couchdb', { must: 3 })],
};

export const SERVE = [
  { name: 'serve-find', title: 'Indexed `find` over HTTP, 32 connections', ...UNDER_LOAD, ...FIND_BY_INDEX },
  { name: 'serve-reduce', title: 'Range reduce over HTTP, 32 connections', ...UNDER_LOAD, ...RANGE_REDUCE },
];
