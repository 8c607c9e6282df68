export type { Plain, Stored, WithId } from './documents.js';
export type { Path } from './paths.js';
export type * from './requests.js';
export type { Narrowed } from './selector.js';
export type { AnyViews, CheckedOptions, Declared, RowOf, Rows } from './views.js';
