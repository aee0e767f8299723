const scope = process.env.ODRADEK_INTEROP ?? ''
if (scope !== '' && scope !== 'full') throw new Error(`ODRADEK_INTEROP must be 'full' or unset, not '${scope}'.`)

/** Whether to run the slowest tests too. */
export const IS_FULL_RUN = scope === 'full'

/** Shown beside each test that is left out. */
export const ONLY_IN_FULL_RUN = 'slow: set ODRADEK_INTEROP=full to run it'
