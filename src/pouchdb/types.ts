import type { OpenOptions } from '../engine/options.js';

/** The option `mangrove` of `new PouchDB(name, options)` and of `PouchDB.defaults`. */
export interface MangroveOptions extends Pick<OpenOptions, 'strict' | 'sandbox' | 'limits'> {
  /** `couchdb` gives a local database the answers of a CouchDB server. The default is `pouchdb`. */
  readonly dialect?: OpenOptions['dialect'];
}
