export { openStorage } from '../../store/index.js';
export { takeBackup } from '../backup.js';
export { StoredDocuments } from '../documents/stored-documents.js';
export { saveAndClose, startSaving } from '../saving.js';
