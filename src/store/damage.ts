/** Damage that a read has met, with what a repair needs to know. */
import { QueryError, show } from '../../base/index.js';
import { damagedStore } from './errors.js';

/** A record of the index whose file has this `serial` is missing or fails its checksum. */
export class DamagedIndex extends QueryError {
  constructor(
    store: string,
    readonly serial: number,
    cause?: unknown,
  ) {
    const reason = `${store} has a damaged index, which is being built again. Run the query again.`;
    super(500, 'index_rebuilt', reason, { cause });
  }
}

/** The log's entry at `seq`, or one before it, is missing or fails its checksum. */
export class DamagedEntry extends QueryError {
  constructor(
    store: string,
    readonly seq: number,
    { id, what }: { readonly id?: string; readonly what?: string } = {},
  ) {
    const subject = id === undefined ? `change ${seq}` : `document ${show(id)}`;
    const { status, error, reason } = damagedStore(store, what ?? `${subject} is missing or fails its checksum`);
    super(status, error, reason, { id });
  }
}
