/**
 * The reads that clients make, each drawn at random together with the model's answer to it. A question has:
 * - `name`, for the trace;
 * - `ask(db, call)`, and perhaps `stream(db, call)` and `watch(db, listener)`, which all give the same answer;
 * - `expected(state)`, that answer by the model;
 * - perhaps `needs`, an index without which it is refused;
 * - perhaps `isPlausible(answer)`, which holds even if a host gave documents that are newer than the query.
 */
import { count, explain, find, nextPage, textFind, unsortedFind } from './finds.mjs';
import { allDocs, changes, get, getIndexes, info, search } from './others.mjs';
import { groups, join } from './pipelines.mjs';
import { temporaryView, viewRows, viewSums } from './views.mjs';

export const STREAMED = [find, groups, join, viewRows, viewSums];
export const WATCHED = [...STREAMED, unsortedFind, textFind, search];
export const QUESTIONS = [...WATCHED, nextPage, count, explain, temporaryView, get, allDocs, changes, info, getIndexes];
