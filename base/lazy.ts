import { messageOf, QueryError } from './errors.js';
import type { MaybePromise } from './json.js';

/** A part of the engine that many programs never run, so a browser fetches it only on first need. */
export class Lazy<T> {
  value: T | undefined;
  private loading: Promise<T> | undefined;

  constructor(
    private readonly purpose: string,
    private readonly make: () => Promise<T>,
  ) {}

  /** It gives a promise only while the code has yet to load. */
  get(): MaybePromise<T> {
    return this.value ?? this.load();
  }

  /** A failure is not remembered, since the network may come back. */
  load(): Promise<T> {
    this.loading ??= this.make().then(
      (value) => {
        this.value = value;
        return value;
      },
      (cause) => {
        this.loading = undefined;
        const cure = 'Serve every chunk of the bundle, and cache them all for use offline.';
        const reason = `The code for ${this.purpose} did not load: ${messageOf(cause)}. ${cure}`;
        throw new QueryError(500, 'load_failed', reason, { cause });
      },
    );
    return this.loading;
  }
}
