import type { ServedApi } from '../define-api.js'

export const userApis: ServedApi[] = []
