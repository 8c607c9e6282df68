import { scriptsAreOff, unsupported } from '../values.js';
import { ARITHMETIC } from './arithmetic.js';
import { ARRAYS } from './arrays.js';
import { CONVERSIONS } from './conversions.js';
import { DATES } from './dates.js';
import { LOGIC } from './logic.js';
import type { Operator, Operators } from './scope.js';
import { STRINGS } from './strings.js';

const script: Operator = (_argument, _scope, name) => {
  throw scriptsAreOff(name);
};

const unbounded: Operator = (_argument, _scope, name) => {
  throw unsupported(name, 'its time cannot be bounded. Use $regexMatch, or a view');
};

/** Every operator of an expression. */
export const OPERATORS: Operators = {
  ...ARITHMETIC,
  ...ARRAYS,
  ...CONVERSIONS,
  ...DATES,
  ...LOGIC,
  ...STRINGS,
  $function: script,
  $accumulator: script,
  $regexFind: unbounded,
  $regexFindAll: unbounded,
};
