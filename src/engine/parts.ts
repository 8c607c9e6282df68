/** The parts of the engine that a browser fetches on first need. */
import { Lazy } from '../../base/index.js';

export const stored = new Lazy('storage', () => import('./parts/stored.js'));
export const follower = new Lazy('sources', () => import('./parts/follower.js'));
export const live = new Lazy('watches', () => import('./parts/live.js'));
export const sweeping = new Lazy('sweeping', () => import('./documents/sweep.js'));
export const info = new Lazy('info', () => import('./info.js'));
