export { find, mapReduce, open } from 'mangrove-query';
export * from './orders.js';
