import type { ServedApi } from '../define-api.js'

export const aclApis: ServedApi[] = []
