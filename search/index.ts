/** Few programs search, so code that every program loads takes only types from here, and the rest through `import()`. */

export type { Flavor } from '../base/index.js';
export { describeTextIndexes, parseTextIndex, withoutTextIndex } from './define/create.js';
export { readDefinition, type SearchDefinition, type SearchMode } from './define/definition.js';
export { type MangoText, membersOf, textFieldsOf } from './define/mango-text.js';
export { calledValues, mangoValues, type Part } from './define/values.js';
export { VERSION } from './postings/layout.js';
export type { IndexSnapshot } from './postings/reader.js';
export type { IndexedDocument } from './postings/words.js';
export { IndexWriter, writerBudget } from './postings/writer.js';
export { namesFields, parseSearch, type SearchRequest } from './request.js';
export { answerSearch } from './run/answer.js';
export type { Ref, SearchContext } from './run/searcher.js';
export { WordFinder } from './run/words.js';
export { Analyzer } from './text/analyzers.js';
export type * from './types.js';
