/**
 * The code that runs inside the sandbox, around the user's functions. It is text so that no bundler rewrites it.
 *
 * It evaluates to `(setup) => (task, input) => output`, all of them JSON text:
 * - `setup` is `{ sources, limits }` with the members of `ProgramOptions`.
 * - `task` is `[kind, positions in sources, milliseconds]`, and `input` is an array with one item on each line.
 * - `output` is an array with an entry for each item and function. It ends early once the time or the space for
 *   one reply is used up.
 *
 * | Kind | Item | Entry |
 * |---|---|---|
 * | `compile` | None | `[the function's text]` |
 * | `map` | A document | Its keys and values in turn. A loose map that throws adds what it threw as an odd last member. |
 * | `reduce` | `[keys, values]` | `[result]` |
 * | `call` | Arguments | `[result]`, or if the function threw, `[whether that was an Error, what it threw]` |
 * | `test`, `emits` | Arguments | As for `call`, with whether the result is truthy, or whether the function emitted. |
 *
 * Any entry may instead be a string that describes what was thrown, `{ limit }`, `{ uncompiled }` or `{ isAsync }`.
 * An empty task repeats the last output. User code can reach and spoil all of this, so the host checks the output.
 */
export const GUEST: string = String.raw`(function (setup) {
  'use strict';
  const { parse, stringify } = JSON;
  const { freeze, hasOwn } = Object;
  const { isArray } = Array;
  const { now } = Date;
  const { Error, Function, Promise, String } = globalThis;
  const { sources, root, limits, isLoose, isIndex } = parse(setup);
  const REPLY_LENGTH = 1 << 22;

  // These globals hold memory that no limit counts, or run code between calls.
  for (const name of ['WebAssembly', 'SharedArrayBuffer', 'Atomics', 'FinalizationRegistry']) delete globalThis[name];

  let emitted = [];
  let overflowed = false;
  Object.assign(globalThis, {
    emit(key, value) {
      if (emitted.length >= 2 * limits.emitRows) {
        overflowed = true;
        throw new Error('Too many rows.');
      }
      if (isLoose) emitted.push(copyOf(key), copyOf(value));
      else emitted.push(key, value);
    },
    sum(values) {
      if (isLoose && isArray(values) && values.some(isArray)) return sumByPosition(values);
      let total = 0;
      for (const name in values) total += values[name];
      return total;
    },
    log() {},
    isArray,
    toJSON: (value) => (isLoose ? parse(value) : stringify(value)),
    require: (path) => load(path, []),
  });

  if (isIndex) {
    const { emit } = globalThis;
    Object.assign(globalThis, { emit() {}, index: (...args) => emit(0, args) });
  }
  if (isLoose) globalThis.console ??= new Proxy({}, { get: () => () => {} });

  function copyOf(value) {
    return typeof value === 'object' && !(value instanceof Error) ? parse(stringify([value]))[0] : value;
  }

  function sumByPosition(values) {
    const totals = [0];
    for (const value of values) (isArray(value) ? value : [value]).forEach((n, i) => (totals[i] = (totals[i] ?? 0) + n));
    return totals;
  }

  const errorNamed = (name, message) => Object.assign(new Error(message), { name });

  const modules = new Map();

  function load(path, folder) {
    const steps = path.startsWith('.') ? folder.slice() : [];
    for (const step of path.split('/')) {
      if (step === '..') steps.pop();
      else if (step !== '.') steps.push(step);
    }
    const id = steps.join('/');
    if (modules.has(id)) return modules.get(id).exports;
    let source = root;
    for (const step of steps) source = typeof source === 'object' && source && hasOwn(source, step) && source[step];
    if (typeof source !== 'string') {
      throw errorNamed('invalid_require_path', 'require found no module ' + stringify(path) + ' in ' + (root?._id ?? 'views.lib') + '.');
    }
    const module = { id, exports: {} };
    modules.set(id, module);
    try {
      const require = (next) => load(next, steps.slice(0, -1));
      Function('module', 'exports', 'require', source).call(module.exports, module, module.exports, require);
    } catch (thrown) {
      modules.delete(id);
      if (isOutOfMemory(describe(thrown))) throw thrown;
      throw errorNamed('compilation_error', 'The module ' + stringify(id) + ' threw ' + describe(thrown));
    }
    return module.exports;
  }

  const textOf = (fn) => Function.prototype.toString.call(fn);

  function parsed(body) {
    try {
      return Function(body);
    } catch {
      return undefined;
    }
  }

  // A last statement such as "function (doc) {}" is not valid JavaScript, and a named one has no value.
  // The engine's own parser tells which "function" begins it: the one that whole statements come before.
  function evaluate(source) {
    for (const { index } of [...source.matchAll(/\b(?:async\s+)?function\b/g)].reverse()) {
      const before = source.slice(0, index);
      const make = parsed(before) && parsed(before + ';return ' + source.slice(index));
      if (!make) continue;
      const made = make();
      if (typeof made !== 'function') continue;
      const after = source.slice(index + textOf(made).length);
      if (/^[\s;]*$/.test(after.replace(/\/\/.*|\/\*[^]*?\*\//g, ''))) return made;
      if (parsed(source)) break;
    }
    // Without the brackets, the parser would only ever complain of the missing name.
    if (/^\s*function\s*\(/.test(source)) Function('return ' + source);
    return Function('return eval(arguments[0])')(source);
  }

  const compiled = [];

  const ASYNC = '{"isAsync":true}';
  const uncompiled = (cause) => '{"uncompiled":' + stringify(cause) + '}';

  // Gives the entry that refuses the source, if it is refused.
  function compile(position) {
    try {
      const made = evaluate(sources[position]);
      if (typeof made !== 'function') return uncompiled('it does not end in a function');
      // Only async functions and generators have this tag.
      if (made[Symbol.toStringTag] && !isLoose) return ASYNC;
      compiled[position] = made;
    } catch (thrown) {
      return uncompiled(describe(thrown));
    }
  }

  function describe(thrown) {
    try {
      return String(typeof thrown === 'object' && !(thrown instanceof Error) ? stringify(thrown) : thrown).slice(0, 500);
    } catch {
      return 'a value that cannot be shown';
    }
  }

  function deepFreeze(value) {
    if (isArray(value)) {
      for (let i = 0; i < value.length; i++) if (typeof value[i] === 'object') deepFreeze(value[i]);
    } else {
      for (const name in value) if (typeof value[name] === 'object' && hasOwn(value, name)) deepFreeze(value[name]);
    }
    return freeze(value);
  }

  function isLonger(text, bytes) {
    if (text.length * 3 <= bytes || text.length > bytes) return text.length > bytes;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      bytes -= unit < 0x80 ? 1 : unit < 0x800 || (unit >= 0xd800 && unit < 0xe000) ? 2 : 3;
    }
    return bytes < 0;
  }

  const past = (limit) => '{"limit":"' + limit + '"}';

  const isOutOfMemory = (text) => /^(InternalError: out of memory|RangeError: Array buffer allocation failed)/.test(text);

  function failure(thrown) {
    const text = describe(thrown);
    return isOutOfMemory(text) ? past('sandboxMemoryMb') : stringify(text);
  }

  function entryOf(values, limit, isTooLong) {
    try {
      for (let i = 0; i < values.length; i++) {
        const value = values[i];
        if (value instanceof Error) values[i] = { error: value.name, message: value.message };
      }
      const text = stringify(values);
      return isTooLong(text) ? past(limit) : text;
    } catch (thrown) {
      const text = describe(thrown);
      if (/^(Range|Internal)Error: .*stack/.test(text)) return past('documentDepth');
      return /^(Range|Internal)Error: .*string/.test(text) ? past(limit) : failure(thrown);
    }
  }

  const emitsTooMuch = (text) => isLonger(text, limits.emitBytes);

  function map(fn, doc) {
    emitted = [];
    overflowed = false;
    try {
      if (fn(doc) instanceof Promise && !isLoose) return ASYNC;
    } catch (thrown) {
      if (!overflowed) {
        const entry = failure(thrown);
        if (!isLoose || entry[0] !== '"') return entry;
        emitted.push(parse(entry));
      }
    }
    if (overflowed) return past('emitRows');
    return emitted.length === 0 ? '[]' : entryOf(emitted, 'emitBytes', emitsTooMuch);
  }

  function reduce(fn, [keys, values], input, item) {
    let result;
    emitted = [];
    try {
      result = fn(keys, values, keys === null);
    } catch (thrown) {
      return failure(thrown);
    }
    if (result instanceof Promise && !isLoose) return ASYNC;
    const hasGrown = (text) => isLonger(text, limits.reduceBytes) && text.length * 2 > input.split('\n')[item].length;
    return entryOf([result], 'reduceBytes', hasGrown);
  }

  const returnsTooMuch = (text) => isLonger(text, limits.documentBytes);

  function call(kind, fn, args) {
    let values;
    emitted = [];
    try {
      const result = fn.apply(root, args);
      if (result instanceof Promise) return ASYNC;
      values = [kind === 'call' ? result : kind === 'test' ? !!result : emitted.length > 0];
    } catch (thrown) {
      if (isOutOfMemory(describe(thrown))) return failure(thrown);
      values = [thrown instanceof Error, thrown];
    }
    return entryOf(values, 'documentBytes', returnsTooMuch);
  }

  function run([kind, positions, ms], input) {
    const deadline = now() + ms;
    for (const position of positions) {
      const refusal = compiled[position] ? undefined : compile(position);
      if (refusal !== undefined) return '[' + positions.map(() => refusal) + ']';
    }
    if (kind === 'compile') return stringify(positions.map((position) => [textOf(compiled[position])]));
    let output = '';
    const items = parse(input);
    for (let item = 0; item < items.length; item++) {
      const doc = kind === 'map' && (isLoose ? items[item] : deepFreeze(items[item]));
      for (let i = 0; i < positions.length; i++) {
        const fn = compiled[positions[i]];
        const own = isLoose && i + 1 < positions.length ? copyOf(doc) : doc;
        output += output === '' ? '[' : ',';
        if (kind === 'map') output += map(fn, own);
        else output += kind === 'reduce' ? reduce(fn, items[item], input, item) : call(kind, fn, items[item]);
      }
      if (output.length > REPLY_LENGTH || now() > deadline) break;
    }
    return output + ']';
  }

  let last = '';
  return (task, input) => {
    if (task === '') return last;
    last = '';
    last = run(parse(task), input);
    return last;
  };
})`;
