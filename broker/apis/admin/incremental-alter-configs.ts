import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { IncrementalAlterConfigs } from '../../protocol/generated/incremental-alter-configs.js'
import { defineApi } from '../define-api.js'
import { alterResources, refuseResources } from './alter-resources.js'

export const incrementalAlterConfigs = defineApi(IncrementalAlterConfigs, {
  versions: [0, 1],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  handle: ({ resources, validateOnly }, services, call) =>
    alterResources(resources, { validateOnly, replace: false }, services, call),

  refuse: refuseResources,
})
