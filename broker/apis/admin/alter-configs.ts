import { ConfigOperation } from '../../config/config-edits.js'
import { AlterConfigs } from '../../protocol/generated/alter-configs.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { defineApi } from '../define-api.js'
import { alterResources, refuseResources } from './alter-resources.js'

export const alterConfigs = defineApi(AlterConfigs, {
  versions: [0, 2],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  handle({ resources, validateOnly }, services, call) {
    const alterations = resources.map((resource) => ({
      ...resource,
      configs: resource.configs.map(({ name, value }) => ({ name, value, configOperation: ConfigOperation.SET })),
    }))
    return alterResources(alterations, { validateOnly, replace: true }, services, call)
  },

  refuse: refuseResources,
})
