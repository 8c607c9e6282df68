/** A program that uses Mango alone needs no views, so a bundler can leave them for first use. */
export type MapReduce = typeof import('./views.js');
export const loadMapReduce = (): Promise<MapReduce> => import('./views.js');
