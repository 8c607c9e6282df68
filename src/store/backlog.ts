import { del, type Operation, type Range } from './level.js';

export type Entry = [key: string, value: string];

const isIn = (key: string, { gte, lt }: Range): boolean => key >= gte && key < lt;

/** Writes that a store has refused for now. Reads see them as if it had taken them. */
export class Backlog {
  /** About how many bytes it holds. */
  bytes = 0;
  /** The latest value of each key, or `undefined` for one that is deleted. */
  private readonly values = new Map<string, string | undefined>();

  get isEmpty(): boolean {
    return this.values.size === 0;
  }

  add(operations: readonly Operation[]): void {
    for (const operation of operations) {
      const { key } = operation;
      const value = operation.type === 'put' ? operation.value : undefined;
      this.bytes += (value?.length ?? 0) + (this.values.has(key) ? -(this.values.get(key)?.length ?? 0) : key.length);
      this.values.set(key, value);
    }
  }

  clear(): void {
    this.values.clear();
    this.bytes = 0;
  }

  /** One batch that does what the backlog and then `operations` would, and has no key twice. */
  followedBy(operations: Operation[]): Operation[] {
    if (this.isEmpty) return operations;
    const later = new Set(operations.map(({ key }) => key));
    const earlier = [...this.values].filter(([key]) => !later.has(key));
    return [
      ...earlier.map(([key, value]): Operation => (value === undefined ? del(key) : { type: 'put', key, value })),
      ...operations,
    ];
  }

  /** What it holds now of some keys. The store may take the backlog while they are read. */
  among(keys: readonly string[]): Map<string, string | undefined> {
    return new Map(keys.filter((key) => this.values.has(key)).map((key) => [key, this.values.get(key)]));
  }

  /** The same for a range. */
  within(range: Range): Map<string, string | undefined> {
    return new Map([...this.values].filter(([key]) => isIn(key, range)));
  }
}
