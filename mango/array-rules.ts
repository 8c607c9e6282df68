export { ARRAY_RULES } from './selector.js';
