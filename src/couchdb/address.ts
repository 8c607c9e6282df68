import { badRequest } from '../../base/index.js';

export const EXAMPLE = 'such as http://user:password@127.0.0.1:5984/orders';

export interface Address {
  /** Without credentials, or a slash at the end. */
  readonly url: string;
  /** The header that carries the credentials, if there are any. */
  readonly authorization: string | undefined;
}

/** No message here repeats the address, since a mistyped one may hold its password anywhere. */
export function parseAddress(address: string | URL): Address {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash || url.pathname.includes('@')) {
    throw badRequest('bad_request', `Give a database's URL, ${EXAMPLE}. Percent-encode any / ? # in the password.`);
  }
  const { username, password } = url;
  return {
    url: url.origin + url.pathname.replace(/\/+$/, ''),
    authorization: username || password ? `Basic ${btoa(percentDecode(`${username}:${password}`))}` : undefined,
  };
}

/** To one character a byte, as `btoa` wants. */
function percentDecode(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

export function escapeSegment(name: string): string {
  // `fetch` resolves dots even when they are escaped, and half a surrogate pair has no UTF-8.
  if (/^\.{0,2}$|\p{Surrogate}/u.test(name)) {
    throw badRequest('bad_request', `The name ${JSON.stringify(name)} cannot be part of a URL. Choose another.`);
  }
  return encodeURIComponent(name);
}
