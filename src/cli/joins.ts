/** The files that a pipeline joins, read so that the keys on both sides of a join have one type. */
import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { badRequest, isObject, type Json, type JsonObject, show } from '../../base/index.js';
import { readerOf } from '../../mango/index.js';
import type { Path } from './fields.js';
import { readDocuments } from './input/read.js';
import type { InputOptions, Need } from './input/types.js';
import { withoutNotes } from './output/terminal.js';
import { isFolder } from './store.js';
import type { Surprise } from './surprises.js';

/** The name by which a pipeline joins its own input. */
export const SELF = 'self';

export class Joins {
  /** The key fields of the input, which must be read, and checked, to fit those of the joined files. */
  readonly surprises: Surprise[] = [];
  private readonly files = new Map<string, string>();
  private readonly needs = new Map<string, Need[]>();

  constructor(
    names: readonly string[],
    private readonly inputs: readonly string[],
    private readonly options: InputOptions,
  ) {
    for (const name of names) this.files.set(name, name === SELF ? inputs[0] : fileNamed(name, inputs[0]));
  }

  read(name: string, only?: readonly Path[]): AsyncGenerator<readonly object[]> {
    const file = this.files.get(name) as string;
    // How values are spelled holds for a joined file too. Where the documents stand in it is detected afresh.
    const { input, at, keyed, separator, headerLine, noHeader, noQuotes, ...spelling } = this.options;
    const options = this.inputs.includes(file) ? this.options : spelling;
    return readDocuments([file], { ...options, only, needs: this.needs.get(name) });
  }

  /** Postcodes are text in a table that has 02134, and numbers in one that has not. Then both must be text. */
  async alignKeys(pipeline: readonly JsonObject[]): Promise<void> {
    for (const [i, { $lookup }] of pipeline.entries()) {
      const { from, localField, foreignField } = isObject($lookup) ? $lookup : ({} as JsonObject);
      if (typeof from !== 'string' || typeof localField !== 'string' || typeof foreignField !== 'string') continue;
      const [path, foreign] = [originOf(localField, pipeline.slice(0, i))?.split('.'), foreignField.split('.')];
      if (!path || !canReadTwice(this.files.get(from) as string)) continue;
      const own = () => readDocuments(this.inputs.slice(0, 1), { ...this.options, only: [path] });
      if (canReadTwice(this.inputs[0]) && (await typeAt(path, own())) === 'string') {
        this.needs.set(from, [...(this.needs.get(from) ?? []), { path: foreign, need: 'text' }]);
        if (from === SELF) this.surprises.push({ path: foreign, need: 'text', hint: () => undefined });
      }
      const type = await typeAt(foreign, this.read(from, [foreign]));
      const hint = (value: Json): string | undefined => {
        if (type === 'string' ? typeof value !== 'number' : typeof value !== 'string' || !/^\d+$/.test(value)) return;
        const [held, cure] =
          type === 'string'
            ? ['text', `--number ${show(foreignField)}`]
            : ['numbers', `--number ${show(path.join('.'))} or --text ${show(foreignField)}`];
        return `${show(value)} in ${show(path.join('.'))} cannot be joined, since ${show(foreignField)} in ${from} holds ${held}. Add ${cure}.`;
      };
      if (type) this.surprises.push({ path, need: type === 'string' ? 'text' : undefined, isFatal: true, hint });
    }
  }
}

const canReadTwice = (file: string): boolean => statSync(file, { throwIfNoEntry: false })?.isFile() ?? false;

/** The file that a join names, here or beside the input. */
function fileNamed(name: string, input: string): string {
  const file = [name, join(dirname(input), name)].find((path) => existsSync(path) && !isFolder(path));
  if (file) return file;
  throw badRequest(
    'bad_request',
    `There is no file ${show(name)} to join. To join the input itself, name it "${SELF}".`,
  );
}

/** The field of the input that `field` comes from after `stages`, if they only pass it on or group by it. */
function originOf(field: string, stages: readonly JsonObject[]): string | undefined {
  for (const stage of stages.toReversed()) {
    const key = isObject(stage.$group) ? stage.$group._id : stage.$sortByCount;
    if (field === '_id' && typeof key === 'string') field = key.slice(1);
    else if (!/^\$(match|sort|unwind|skip|limit|lookup)$/.test(Object.keys(stage).join())) return undefined;
  }
  return field;
}

/** Whether the first documents hold only text at `path`, or only numbers. They are read again later, with their notes. */
function typeAt(path: Path, batches: AsyncIterable<readonly object[]>): Promise<'string' | 'number' | undefined> {
  return withoutNotes(async () => {
    for await (const docs of batches) {
      const values = docs.map(readerOf(path)).filter((value) => value !== undefined && value !== null);
      return (['string', 'number'] as const).find(
        (type) => values.length > 0 && values.every((value) => typeof value === type),
      );
    }
    return undefined;
  });
}
