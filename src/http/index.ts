export * from './entry.js';
export { default } from './entry.js';
export { type ListenOptions, listen } from './listen.js';
