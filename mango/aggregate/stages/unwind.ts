import type { Task } from '../../../base/index.js';
import type { Scope } from '../expressions/scope.js';
import { Holding } from '../memory.js';
import { type Path, parsePath, pathIn, valueAt, withValue } from '../paths.js';
import { isList, isNil, named, needs, type Row } from '../values.js';
import { Outbox, type Stage } from './stage.js';

export interface Unwinding {
  readonly path: Path;
  /** Whether a row with no elements is kept. */
  readonly preserves: boolean;
  readonly indexPath: Path | undefined;
}

export function parseUnwinding(spec: unknown): Unwinding {
  const names = ['path', 'includeArrayIndex?', 'preserveNullAndEmptyArrays?'];
  const given = typeof spec === 'string' ? { path: spec } : named('$unwind', spec, names);
  const { includeArrayIndex, preserveNullAndEmptyArrays: preserves = false } = given;
  const path = pathIn(given.path);
  if (!path) throw needs('$unwind', 'a path that starts with $', given.path);
  if (typeof preserves !== 'boolean') throw needs('preserveNullAndEmptyArrays', 'true or false', preserves);
  return { path, preserves, indexPath: includeArrayIndex === undefined ? undefined : parsePath(includeArrayIndex) };
}

/** With no more elements than this, the copies of a row weigh little more than its batch did. */
const FEW = 4;

/** About the bytes of each copy of a row that is to be copied `count` times, unless they are too few to matter. */
export const bytesOfCopy = (row: Row, count: number): number => (count > FEW ? 24 * Object.keys(row).length : 0);

export function $unwind(spec: unknown, { environment }: Scope): Stage {
  const { path, preserves, indexPath } = parseUnwinding(spec);
  const numbered = (row: Row, index: number | null): Row => (indexPath ? withValue(row, indexPath, index) : row);
  return {
    kind: 'unwind',
    detail: path.join('.'),
    perRow: 'any',
    unwinds: preserves || indexPath ? undefined : path,
    needs: (after) => [path, ...after],
    open(next) {
      const outbox = new Outbox(next, new Holding(environment.memory));
      return {
        *push(rows): Task<boolean> {
          for (const row of rows) {
            const value = valueAt(row, path);
            if (isList(value) && value.length > 0) {
              const bytes = bytesOfCopy(row, value.length);
              for (let i = 0; i < value.length; i++) {
                outbox.holding.charge(bytes);
                if (outbox.add(numbered(withValue(row, path, value[i]), i)) && !(yield* outbox.flush())) return false;
              }
            } else if (preserves || !(isNil(value) || isList(value))) {
              const kept = isList(value) ? withValue(row, path, undefined) : row;
              if (outbox.add(numbered(kept, null)) && !(yield* outbox.flush())) return false;
            }
          }
          return yield* outbox.flush();
        },
        end: () => next.end(),
      };
    },
  };
}
