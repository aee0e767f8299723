import type { ServedApi } from '../define-api.js'
import { createAcls } from './create-acls.js'
import { deleteAcls } from './delete-acls.js'
import { describeAcls } from './describe-acls.js'

export const aclApis: ServedApi[] = [describeAcls, createAcls, deleteAcls]
