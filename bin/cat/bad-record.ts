/** An item of the input that cannot be written. `place`, such as `line 3`, is set by code that knows it best. */
export class BadRecord extends Error {
  constructor(
    reason: string,
    readonly place?: string,
  ) {
    super(reason)
  }
}
