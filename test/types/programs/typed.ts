// Compiled, never run. A line after @ts-expect-error must be refused, and every other line accepted.
import { compile, type Database, type FindRequest, find, open, type Selector, type Stored } from 'mangrove-query';
import { connect } from 'mangrove-query/couchdb';
import { createHandler } from 'mangrove-query/http';
import { useWatch } from 'mangrove-query/react';
import * as v from 'valibot';
import { z } from 'zod';

type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false;
declare function typeOf<A>(value: A): { is<B>(...wrong: Same<A, B> extends true ? [] : [never]): void };

type Status = 'open' | 'closed';
interface Issue {
  _id: string;
  type: 'issue';
  title: string;
  status: Status;
  priority: number;
  due?: Date;
  assignee: { name: string; email?: string } | null;
  labels: string[];
  links: { kind: 'blocks' | 'repeats'; to: string }[];
  votes: Record<string, number>;
  extra?: unknown;
  'v1.2'?: boolean;
}
interface Comment {
  type: 'comment';
  issue: string;
  text: string;
  replies?: Comment[];
}
type Doc = Issue | Comment;
interface Views {
  'issues/load': { key: [Status, string]; value: number; reduced: number };
  'comments/byIssue': { key: string; value: null };
}

await using db = await open<Doc, Views>();
(await connect<Doc>('http://127.0.0.1:5984/issues')).count({ selector: { type: 'comment' } });

// Selectors
db.find({ selector: {} });
db.find({ selector: { _id: { $gt: null }, status: 'open', priority: { $gte: 2, $lt: 5 } } });
db.find({ selector: { 'assignee.name': { $regex: '^A' }, assignee: { email: { $exists: true } } } });
db.find({ selector: { assignee: null, due: { $lt: new Date() }, status: { $gt: 'c' } } });
db.find({ selector: { labels: { $all: ['a'], $size: 1, $in: ['b'], $elemMatch: { $beginsWith: 'a' } } } });
db.find({ selector: { links: { $elemMatch: { kind: 'blocks' } }, 'links.0.to': 'i1', labels: ['a'] } });
db.find({ selector: { 'votes.ann': { $gt: 1 }, votes: { $keyMapMatch: { $eq: 'bo' } }, 'extra.a.b': 1 } });
db.find({ selector: { $or: [{ status: 'open' }, { $not: { text: 'x' } }], 'v1\\.2': true } });
db.find({ selector: { replies: { $elemMatch: { replies: { $elemMatch: { text: 'x' } } } } } });
// @ts-expect-error
db.find({ selector: { stauts: 'open' } });
// @ts-expect-error
db.find({ selector: { type: 'issue', stauts: 'open' } });
// @ts-expect-error
db.find({ selector: { status: 'opne' } });
// @ts-expect-error
db.find({ selector: { type: 'isue' } });
// @ts-expect-error
db.find({ selector: { priority: { $gtt: 2 } } });
// @ts-expect-error
db.find({ selector: { priority: { $lt: 5, $gtt: 2 } } });
// @ts-expect-error
db.find({ selector: { priority: { $gt: '2' } } });
// @ts-expect-error
db.find({ selector: { priority: { $regex: '2' } } });
// @ts-expect-error
db.find({ selector: { status: { $in: ['open', 'shut'] } } });
// @ts-expect-error
db.find({ selector: { labels: 'bug' } });
// @ts-expect-error
db.find({ selector: { 'links.kind': 'blocks' } });
// @ts-expect-error
db.find({ selector: { links: { $elemMatch: { to: 'a', knid: 'blocks' } } } });
// @ts-expect-error
db.find({ selector: { 'assignee.nmae': 'Ann' } });
// @ts-expect-error
db.find({ selector: { assignee: { name: 'Ann', emial: 'a' } } });
// @ts-expect-error
db.find({ selector: { 'votes.ann': 'many' } });
// @ts-expect-error
db.find({ selector: { $or: [{ status: 'open' }, { title: 'a', stauts: 'closed' }] } });
// @ts-expect-error
db.find({ selector: { type: 'comment', status: 'open' } });
// @ts-expect-error
db.count({ selector: { type: 'issue', stauts: 'open' } });
// @ts-expect-error
db.explain({ selector: { type: 'issue', stauts: 'open' } });
// @ts-expect-error
db.stream({ selector: { type: 'issue', stauts: 'open' } });
// @ts-expect-error
db.watch({ selector: { type: 'issue', stauts: 'open' } }, () => {});
// @ts-expect-error
db.find({ selector: {}, limt: 5 });

// Sorts, fields and indexes
db.find({ selector: { type: 'issue' }, sort: ['assignee.name', { priority: 'desc' }], limit: 5 });
db.createIndex({ index: { fields: ['labels[]', { priority: 'asc' }], partial_filter_selector: { status: 'open' } } });
db.createIndex({ index: { fields: ['links[].to'] }, name: 'links' });
// @ts-expect-error
db.find({ selector: {}, sort: ['priorty'] });
// @ts-expect-error
db.find({ selector: {}, sort: [{ priorty: 'desc' }] });
// @ts-expect-error
db.find({ selector: {}, sort: [{ priority: 'down' }] });
// @ts-expect-error
db.find({ selector: { type: 'comment' }, sort: ['priority'] });
// @ts-expect-error
db.find({ selector: {}, fields: ['titel'] });
// @ts-expect-error
db.createIndex({ index: { fields: ['priorty'] } });

const [brief] = (await db.find({ selector: { type: 'issue' }, fields: ['title', 'assignee.name', 'due'] })).docs;
typeOf(brief.title).is<string>();
typeOf(brief.due).is<string | undefined>();
typeOf(brief.assignee?.name).is<string | undefined>();
// @ts-expect-error
brief.status;
// @ts-expect-error
brief._id;
// @ts-expect-error
brief.assignee?.email;

// Narrowing
const [issue] = (await db.find({ selector: { type: 'issue', priority: { $gt: 1 } } })).docs;
typeOf(issue).is<Stored<Issue>>();
typeOf((await db.find({ selector: { type: { $in: ['comment'] } } })).docs[0]._id).is<string>();
typeOf((await db.find({ selector: { type: { $eq: 'comment' } } })).docs).is<Stored<Comment>[]>();
typeOf((await db.find({ selector: { $and: [{ priority: 1 }, { type: 'issue' }] } })).docs).is<Stored<Issue>[]>();
typeOf((await db.find({ selector: { $or: [{ type: 'issue' }, { text: 'a' }] } })).docs).is<Stored<Doc>[]>();
typeOf((await db.find({ selector: { type: { $ne: 'issue' } } })).docs).is<Stored<Doc>[]>();
for await (const comment of db.stream({ selector: { type: 'comment' } })) typeOf(comment.text).is<string>();
db.watch({ selector: { type: 'issue' }, fields: ['status'] }, ({ docs }) => typeOf(docs[0].status).is<Status>());
declare const built: Selector<Doc>;
typeOf((await db.find({ selector: built })).docs).is<Stored<Doc>[]>();
declare const status: Status;
typeOf((await db.find({ selector: { type: 'issue', status } })).docs).is<Stored<Issue>[]>();
// @ts-expect-error
(await db.get('i1')).title;

// Documents are read-only, and writes are checked
// @ts-expect-error
issue.status = 'closed';
// @ts-expect-error
issue.labels.push('bug');
// @ts-expect-error
issue.links[0].to = 'i2';
db.update([
  { ...issue, status: 'closed', due: new Date() },
  { _id: 'c1', type: 'comment', issue: 'i1', text: 'Yes' },
  { _id: 'c2', _deleted: true },
  { _id: '_local/draft', anything: 1 },
  { _id: '_design/a', views: {} },
]);
typeOf((await db.get('_local/draft')).anything).is<unknown>();
// @ts-expect-error
db.update([{ ...issue, status: 'shut' }]);
// @ts-expect-error
db.update([{ ...issue, stauts: 'closed' }]);
// @ts-expect-error
db.update([{ _id: 'c1', type: 'comment', text: 'Yes' }]);
// @ts-expect-error
db.update([{ type: 'comment', issue: 'i1', text: 'Yes' }]);

db.update([{ ...issue, priority: 1 }], { expect: [issue, { _id: 'i2', _deleted: true }] });
db.modify({ selector: { type: 'issue' }, limit: 9 }, (doc) => ({ ...doc, priority: doc.priority + 1 }));
db.modify({ selector: {} }, (doc) => (doc.type === 'issue' ? { ...doc, status: 'closed' } : undefined));
db.modify({ selector: { type: 'comment' } }, ({ _id }) => ({ _id, _deleted: true }));
db.createIndex({ index: { fields: ['title'] }, unique: true });
// @ts-expect-error
db.modify({ selector: { type: 'issue' } }, (doc) => ({ ...doc, status: 'shut' }));
// @ts-expect-error
db.modify({ selector: { type: 'issue', stauts: 'open' } }, (doc) => doc);
// @ts-expect-error
db.modify({ selector: { type: 'issue' } }, async (doc) => doc);

// The feed, and a method that comes along unchanged
const { results } = await db.changes({ selector: { $or: [{ status: 'open' }, { _deleted: true }] }, limit: 1 });
typeOf(results[0].id).is<string>();
// @ts-expect-error
db.follow({ selector: { status: 'opne' } });
typeOf(await db.backup('copy')).is<void>();

// Views
db.defineView('issues/load', {
  map: (doc, emit) => doc.type === 'issue' && emit([doc.status, doc.title], doc.priority),
  reduce: '_sum',
  version: 1,
});
db.defineView('comments/byIssue', { map: (doc, emit) => doc.type === 'comment' && emit(doc.issue) });
// @ts-expect-error
db.defineView('issues/load', { map: (doc, emit) => doc.type === 'issue' && emit(doc.status, doc.priority) });
// @ts-expect-error
db.defineView('issues/load', { map: (doc, emit) => doc.type === 'issue' && emit([doc.status, ''], doc.title) });
// @ts-expect-error
db.query('issues/laod');
// @ts-expect-error
db.query('comments/byIssue', { key: 5 });
// @ts-expect-error
db.query('comments/byIssue', { key: 'i1', include_doc: true });
// @ts-expect-error
db.query('issues/load', { startkey: [1] });
const [total] = (await db.query('issues/load')).rows;
typeOf([total.key, total.value] as const).is<readonly [null, number]>();
// @ts-expect-error
total.id;
const range = { startkey: ['open'], endkey: ['open', {}] } as const;
typeOf((await db.query('issues/load', { ...range, group: true })).rows[0].key).is<[Status, string]>();
typeOf((await db.query('issues/load', { group_level: 1 })).rows[0].key[0]).is<Status | undefined>();
typeOf((await db.query('issues/load', { reduce: false, key: ['open', 'a'] })).rows[0].id).is<string>();
typeOf((await db.query('comments/byIssue', { include_docs: true })).rows[0].doc).is<Stored<Doc> | null>();
typeOf((await db.query('comments/byIssue', { queries: [{ key: 'i1' }] })).results[0].rows[0].key).is<string>();
for await (const row of db.stream('comments/byIssue')) typeOf(row.key).is<string>();
db.watch('issues/load', { group: true }, ({ rows }) => typeOf(rows[0].value).is<number>());
db.query({ map: (doc, emit) => emit(doc.type) }, { key: 'issue' });
(await open<Doc>()).query('any/name', { startkey: [1], group: true });

// Pipelines
typeOf(await db.aggregate<{ n: number }>([{ $count: 'n' }])).is<{ n: number }[]>();
for await (const { n } of db.stream<{ n: number }>([{ $count: 'n' }])) typeOf(n).is<number>();
db.watch<{ n: number }>([{ $count: 'n' }], (rows) => typeOf(rows[0].n).is<number>());
db.explain([{ $count: 'n' }]);

// Search
db.createIndex({ type: 'text', ddoc: 'issues', name: 'words', index: {} });
db.find({ selector: { $text: 'crash', type: 'issue' } });
const { hits } = await db.search('issues/words', { text: 'crash', selector: { type: 'issue' }, include_docs: true });
typeOf(hits[0].doc.status).is<Status>();
// @ts-expect-error
(await db.search('issues/words', { text: 'crash' })).hits[0].doc.type;
db.watch('issues/words', { q: 'crash' }, (answer) => typeOf(answer.hits[0].doc?.type).is<Doc['type'] | undefined>());
// @ts-expect-error
db.search('issues/words', { text: 'crash', selector: { type: 'issue', stauts: 'open' } });

// Undefined, and optional filters
declare const wanted: Status | undefined;
db.find({ selector: { type: 'issue', ...(wanted !== undefined && { status: wanted }) } });
db.find({ selector: wanted ? { status: wanted } : {} });
// @ts-expect-error
db.find({ selector: { status: wanted } });
// @ts-expect-error
db.count({ selector: { $or: [{ title: 'a' }, { status: { $ne: wanted } }] } });
// @ts-expect-error
db.changes({ selector: { status: wanted } });
// @ts-expect-error
db.search('issues/words', { text: 'a', selector: { status: undefined } });

// An answer passes for the program's own type
declare function render(comment: Comment): void;
render((await db.find({ selector: { type: 'comment' } })).docs[0]);
declare function withoutDate(issue: Omit<Issue, 'due'>): void;
withoutDate(issue);
typeOf([...issue.labels].sort()).is<string[]>();
typeOf(issue.links.map(({ to }) => to)).is<string[]>();
db.find({ selector: { labels: issue.labels } });
// @ts-expect-error
issue.labels.sort();

// Named requests serve the functions on arrays too, and a database serves where any will do
const request: FindRequest<Doc> = { selector: built, sort: ['priority'] };
db.find(request);
find([issue], { selector: built });
compile(built);
createHandler(db);
const unlisted: Database<Doc> = db;
unlisted.query('any/name', { startkey: ['a'], keys: [1], group: true });
// @ts-expect-error
unlisted.query('any/name', { startKey: 1 });
// biome-ignore lint/suspicious/noExplicitAny: this is how a program takes a database of any type.
const loose: Database<any> = db;
loose.find({ selector: { [String(status)]: 1 } });

// put, remove, and modify in place
typeOf(await db.put({ type: 'comment', issue: 'i1', text: 'Yes' })).is<string>();
db.put({ ...issue, due: new Date() }, { expect: [issue] });
db.put({ _id: '_local/draft', anything: 1 });
db.remove(issue._id, { expect: [issue] });
db.modify({ selector: { type: 'issue' } }, (doc) => {
  doc.priority++;
  doc.labels.push('raised');
});
db.modify({ selector: {} }, () => ({ _deleted: true }));
// @ts-expect-error
db.put({ type: 'comment', text: 'Yes' });
// @ts-expect-error
db.remove(issue);

// Schemas
const schema = z.object({ title: z.string(), done: z.boolean().default(false) });
const todos = await open({ schema });
todos.put({ title: 'a' });
typeOf((await todos.find({ selector: { done: true } })).docs[0].done).is<boolean>();
// @ts-expect-error
todos.find({ selector: { dnoe: true } });
// @ts-expect-error
todos.put({ done: true });
typeOf((await (await open<z.infer<typeof schema>, Views>({ schema })).get('a')).title).is<string>();
typeOf((await (await open({ schema: v.object({ n: v.number() }) })).get('a')).n).is<number>();
// @ts-expect-error
open<Issue>({ schema });

// React
typeOf(useWatch(db, { selector: { type: 'issue' } }).data?.docs).is<Stored<Issue>[] | undefined>();
typeOf(useWatch(db, 'issues/load', { group: true }).data?.rows[0].value).is<number | undefined>();
useWatch(wanted ? db : null, 'issues/words', { text: 'a', include_docs: true }).data?.hits[0].doc.type;
typeOf(useWatch<{ n: number }>(db, [{ $count: 'n' }]).data).is<{ n: number }[] | undefined>();
useWatch(todos, { selector: { done: false } }).data?.docs[0].title.length;
// @ts-expect-error
useWatch(db, { selector: { stauts: 'open' } });
// @ts-expect-error
useWatch(db, 'issues/laod');
db.watch({ selector: { type: 'issue' } }, { next: ({ docs }) => docs[0].title, error: ({ reason }) => reason });
