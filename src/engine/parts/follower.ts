export { hidingConflicts } from '../hosts/conflicts.js';
export { HostLink } from '../hosts/link.js';
