// The last Hermes that is published as a program is 0.12. This adds what React Native 0.74 has besides, and no more.
import 'core-js/es/array/at';
import 'core-js/es/array/to-reversed';
import 'core-js/es/array/to-spliced';
import 'core-js/es/array/with';
import 'core-js/es/promise';
import 'core-js/es/string/at';
import 'core-js/stable/atob';
import 'core-js/stable/btoa';
import { AbortController, AbortSignal } from 'abort-controller/dist/abort-controller';

const bytesOf = (text) => Uint8Array.from(unescape(encodeURIComponent(text)), (byte) => byte.charCodeAt(0));

Object.assign(globalThis, {
  // React Native took these from the same package for years. Its signals have no `reason`.
  AbortController,
  AbortSignal,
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
