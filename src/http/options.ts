import { badRequest, COUNT, checkOptions, FUNCTION, type MaybePromise, type Rule } from '../../base/index.js';

export interface HandlerOptions {
  /** The database's name in URLs. The default is `db`. */
  readonly name?: string;
  /** Demands HTTP Basic authentication with this password, under any user name. */
  readonly password?: string;
  /** Origins whose pages may call it. Each is like `https://app.example.com`, or `*` for all. The default is none. */
  readonly cors?: string | readonly string[];
  /** Host names that it answers to when it has no password, besides loopback's. */
  readonly hosts?: readonly string[];
  /** The path under which a host mounts it, such as `/couch`. */
  readonly prefix?: string;
  /** The largest request body. By default, 8 MiB. */
  readonly maxBodyBytes?: number;
  /** Tells filter functions who is calling, for a server that has users. The default is an anonymous caller. */
  readonly caller?: (request: Request) => MaybePromise<{ readonly userCtx?: object; readonly secObj?: object }>;
}

export interface Settings extends Required<Omit<HandlerOptions, 'password' | 'cors' | 'caller'>> {
  readonly caller: HandlerOptions['caller'];
  readonly password?: string;
  readonly cors: readonly string[];
}

const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';

/** Any other name that starts with `_` might be one of the server's own routes. */
const SYSTEM_NAME = /^_(users|replicator|global_changes|dbs|nodes|metadata)$/;

const isName = (value: unknown): boolean => isText(value) && (!/^[_.]/.test(value) || SYSTEM_NAME.test(value));

const isOrigin = (value: unknown): boolean =>
  value === '*' || (isText(value) && /^[a-z][a-z\d+.-]*:\/\/[^/\s]+$/.test(value));

const RULES: Readonly<Record<keyof HandlerOptions, Rule>> = {
  name: ['a name that does not start with _ or a dot, or that of a system database such as _users', isName],
  password: ['text', () => true],
  cors: ['origins such as "https://app.example.com", or "*"', (value) => [value].flat().every(isOrigin)],
  hosts: ['a list of host names', (value) => Array.isArray(value) && value.every(isText)],
  prefix: ['a path such as "/couch"', (value) => typeof value === 'string' && /^(\/[\w.~-]+)*$/.test(value)],
  maxBodyBytes: COUNT,
  caller: FUNCTION,
};

export function resolveOptions(options: HandlerOptions): Settings {
  checkOptions('createHandler', options, RULES);
  const { name = 'db', password, cors = [], hosts = [], prefix = '', maxBodyBytes = 8 * 2 ** 20, caller } = options;
  // Checked apart, so that the message does not show it.
  if (password !== undefined && !isText(password)) {
    throw badRequest('bad_request', 'The password must be a string that is not empty.');
  }
  return {
    name,
    password,
    cors: [cors].flat(),
    hosts: hosts.map((host) => host.toLowerCase()),
    prefix,
    maxBodyBytes,
    caller,
  };
}
