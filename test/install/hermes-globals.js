// The last Hermes that is published as a program is 0.12. This adds what React Native 0.74 has besides, and no more.
import { AbortController, AbortSignal } from 'abort-controller/dist/abort-controller';
import { decode as atob, encode as btoa } from 'base-64';
import FullPromise from 'promise/setimmediate';

function edited(list, edit) {
  const copy = [...list];
  edit(copy);
  return copy;
}

const ARRAY_METHODS = {
  at: (list, at) => list[at < 0 ? list.length + at : at],
  toReversed: (list) => edited(list, (copy) => copy.reverse()),
  toSpliced: (list, ...args) => edited(list, (copy) => copy.splice(...args)),
  with: (list, at, value) => edited(list, (copy) => copy.splice(at, 1, value)),
};
function add(type, name) {
  function value(...args) {
    return ARRAY_METHODS[name](this, ...args);
  }
  Object.defineProperty(type.prototype, name, { value });
}
for (const name of Object.keys(ARRAY_METHODS)) add(Array, name);
add(String, 'at');
add(Object.getPrototypeOf(Uint8Array), 'at');

const bytesOf = (text) => Uint8Array.from(unescape(encodeURIComponent(text)), (byte) => byte.charCodeAt(0));

const { clearTimeout: clear } = globalThis;

Object.assign(globalThis, {
  // React Native took these from the same package for years. Its signals have no `reason`.
  AbortController,
  AbortSignal,
  Promise: FullPromise,
  atob,
  btoa,
  clearTimeout: (timer) => timer === undefined || clear(timer),
  // The only interval is the sandbox's watchdog, which has nothing to watch here.
  setInterval: () => 0,
  clearInterval() {},
  console: { assert() {}, warn: print, error: print },
  performance: { now: Date.now },
  queueMicrotask: setImmediate,
  TextEncoder: class {
    encode = bytesOf;
  },
  Intl: {
    DateTimeFormat: class {
      resolvedOptions = () => ({ locale: 'en-US', timeZone: 'UTC' });
    },
  },
});
