// A bundler that splits code keeps together whatever one file exports by name, so the parts that it should keep apart
// leave by `export *`.
export * from './common.js';
export * from './partition.js';
export * from './reductions.js';
