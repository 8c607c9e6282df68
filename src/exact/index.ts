export { type ExactDatabase, type ExactSelector, exact, type Stored } from './database.js';
