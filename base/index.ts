// A bundler that splits code keeps together whatever one file exports by name, so the parts that it should keep apart
// leave by `export *`.
export * from './common.js';
export * from './exact-sum.js';
export * from './from-utf8.js';
export * from './scope.js';
export * from './unparsed.js';
