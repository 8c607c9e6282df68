export interface Progress {
  /** The view or index, as `group/name`. While a store of an older format is migrated, it is `_migration`. */
  readonly index: string;
  /** Changes indexed so far, of the `total` that this update began with. */
  readonly done: number;
  readonly total: number;
}
