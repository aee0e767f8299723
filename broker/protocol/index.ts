export type { Codec } from './compression/codecs.js'
export { apis } from './generated/apis.js'
export { ErrorCode } from './generated/error-codes.js'
export type { Api, Input, RequestOf, ResponseOf } from './message-definition.js'
export { ProtocolError } from './protocol-error.js'
export { type DecodedBatch, type DecodedRecord, decodeRecordBatches } from './records/decode-batch.js'
export { type BatchOptions, encodeRecordBatch, type RecordInput } from './records/encode-batch.js'
export {
  type ApiName,
  type DecodedRequest,
  decodeRequest,
  decodeResponse,
  encodeRequest,
  encodeResponse,
} from './whole-frames.js'
