import type { StandardSchemaV1 } from '@standard-schema/spec';
import { Lazy } from '../base/index.js';
import type { AnyDoc } from '../mango/index.js';
import { type AnyViews, type Database, type Declared, type OpenOptions, open as openEngine } from './engine/index.js';

const tabs = new Lazy('shared databases', () => import('./tabs/index.js'));

/** Opens a database whose `schema` gives it its type. */
export function open<T extends object, Views extends Declared<Views> = AnyViews, Input extends object = T>(
  options: OpenOptions<T> & { readonly schema: StandardSchemaV1<Input, T> },
): Promise<Database<T, Views, Input>>;
/** Opens a database. With no `path` or `store`, nothing outlasts the process. */
export function open<T extends object = AnyDoc, Views extends Declared<Views> = AnyViews>(
  options?: OpenOptions<T>,
): Promise<Database<T, Views>>;
export async function open(options: OpenOptions = {}): Promise<unknown> {
  return options?.shared ? (await tabs.load()).openShared(options) : openEngine(options);
}
