export { checkDesign } from './check.js';
export { Validators } from './validators.js';
