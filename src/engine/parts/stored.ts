// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../engine.js';

export { openStorage } from '../../store/index.js';
export { takeBackup } from '../backup.js';
export { StoredDocuments } from '../documents/stored-documents.js';
export { saveAndClose, startSaving } from '../saving.js';
