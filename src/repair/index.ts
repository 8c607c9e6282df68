export { check, type Report, salvage } from '../engine/index.js';
