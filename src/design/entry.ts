/** What users import as `mangrove-query/design`. */
export {
  type CompiledDesign,
  compileDesign,
  type DesignOptions,
  type UpdateResponse,
  type UserContext,
} from './compile.js';
