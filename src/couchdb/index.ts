export { Client } from './client.js';
export * from './entry.js';
