/**
 * Keeps some of a prototype's methods from being replaced. express-pouchdb registers its own pouchdb-find when it
 * starts, which is after any plugin of the app's.
 *
 * A plugin that wraps a method reads it from the prototype first, so an assignment after such a read is let through.
 * So is an assignment to one database.
 */
export function keepMethods(prototype: Record<string, unknown>, names: readonly string[]): void {
  for (const name of names) {
    let method = prototype[name];
    let isBeingWrapped = false;
    Object.defineProperty(prototype, name, {
      configurable: true,
      enumerable: true,
      get(this: object): unknown {
        // Only a prototype has a constructor of its own.
        if (Object.hasOwn(this, 'constructor')) isBeingWrapped = true;
        return method;
      },
      set(this: object, value: unknown): void {
        const own = { value, configurable: true, enumerable: true, writable: true };
        if (this !== prototype) Object.defineProperty(this, name, own);
        else if (isBeingWrapped) method = value;
      },
    });
  }
}
