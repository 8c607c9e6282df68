export { findAnswer, rowsAnswer } from './answers.js';
export * from './entry.js';
export { default } from './entry.js';
export { bind, type Listening, type ListenOptions, listen } from './listen.js';
export { isJson, optionsInUrl } from './request.js';
export { failure, json } from './response.js';
