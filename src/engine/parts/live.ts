export { liveFind, liveSearch, watchesOf } from '../live/watch.js';
