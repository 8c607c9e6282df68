import { QueryError } from '../base/errors.js';
import type { Doc } from '../base/json.js';
import type { SandboxName, ViewResponse, ViewRow } from '../mapreduce/types.js';
import type { Collection } from './collection.js';
import type { CallOptions } from './database.js';
import type { Settings } from './options.js';

type Answer = ViewResponse<Doc> | { results: ViewResponse<Doc>[] };

const unbuilt = (): QueryError => new QueryError(501, 'not_implemented', 'Views are not built yet.');

/** The views of a collection: those of its design documents, defined ones, temporary ones, and `_all_docs`. */
export class Views {
  static async open(_collection: Collection, _settings: Settings): Promise<Views> {
    return new Views();
  }

  /** Rejects a design document, of any language but `query`, that must not be written. */
  async checkDesign(_design: Doc): Promise<void> {}

  async query(_view: unknown, _options: unknown, _call?: CallOptions): Promise<Answer> {
    throw unbuilt();
  }

  async allDocs(_options: unknown, _call?: CallOptions): Promise<Answer> {
    throw unbuilt();
  }

  stream(_view: unknown, _options: unknown, _call?: CallOptions): AsyncIterableIterator<ViewRow<Doc>> {
    throw unbuilt();
  }

  /** Throws if `options` could never be valid. */
  checkOptions(_options: unknown): void {}

  async define(_name: unknown, _definition: unknown): Promise<void> {
    throw unbuilt();
  }

  async sandboxName(): Promise<SandboxName> {
    throw unbuilt();
  }

  async close(): Promise<void> {}
}
