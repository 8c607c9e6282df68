/**
 * Finds the fields that a map reads, so that only those cross to the sandbox: copying documents is most of a build.
 *
 * It reads words, not syntax, and so takes strings and comments for code. That errs on the safe side. A map gets the
 * whole document unless its one parameter only ever appears as `doc.name`, and nothing in it could reach further.
 */

/** The fields to keep of an object. With no `fields`, all of the value is kept. */
export interface Field {
  readonly name: string;
  fields: Field[] | undefined;
}

/** The start of a function that has one plain parameter. */
const HEAD = /^(?:function\s*[\w$]*\s*\(\s*([\w$]+)\s*\)|\(\s*([\w$]+)\s*\)\s*=>|([\w$]+)\s*=>)/;
/** Ways to reach an argument without writing its name, or to give objects members that see the rest of them. */
const REFLECTION = /\b(?:arguments|caller|eval|Function|constructor|prototype|require)\b|PrototypeOf|__\w+__|\\u/;
/** A word, the names that follow it, and the bracket or backtick of a call. */
const CHAIN = /([\p{IDC}$\u200c\u200d]+)((?:\??\.[\p{IDS}$_][\p{IDC}$\u200c\u200d]*)*)(\s*[(`])?/gu;
const MAX_STEPS = 8;

/**
 * What these maps together may read of a document, or `undefined` for all of it. `source` is a map as written, and
 * `text` is the function that it gave, as the sandbox prints it.
 */
export function fieldsRead(maps: readonly { source: string; text: string }[]): readonly Field[] | undefined {
  const root: Field = { name: '', fields: [] };
  for (const { source, text } of maps) {
    const head = HEAD.exec(text);
    if (!head || REFLECTION.test(source) || !source.includes(text)) return undefined;
    const parameter = head[1] ?? head[2] ?? head[3];
    for (const [, word, chain, call] of text.slice(head[0].length).matchAll(CHAIN)) {
      if (word !== parameter) continue;
      // A method sees all of the object that it is called on.
      const path = chain.split(/\??\./).slice(1, call ? -1 : undefined);
      keep(root, path.slice(0, MAX_STEPS));
    }
  }
  return root.fields;
}

function keep(field: Field, path: readonly string[]): void {
  for (const name of path) {
    if (!field.fields || name in Object.prototype || name === 'toJSON') break;
    const known: Field | undefined = field.fields.find((member) => member.name === name);
    const member = known ?? { name, fields: [] };
    if (!known) field.fields.push(member);
    field = member;
  }
  field.fields = undefined;
}

/** `value` with only `fields`. Anything but a plain object is kept whole, since JSON may make something else of it. */
export function pick(value: unknown, fields: readonly Field[] | undefined): unknown {
  if (!fields || typeof value !== 'object' || value === null) return value;
  const object = value as Record<string, unknown>;
  if (Object.getPrototypeOf(object) !== Object.prototype || object.toJSON !== undefined) return object;
  const picked: Record<string, unknown> = {};
  for (let i = 0; i < fields.length; i++) picked[fields[i].name] = pick(object[fields[i].name], fields[i].fields);
  return picked;
}
