/** Bytes that are not the message they should be, or a value that its field cannot hold. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError'
}
