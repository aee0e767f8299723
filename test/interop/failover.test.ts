import { kcatProducer } from '../support/failover.js'
import { testFailover } from '../support/failover-tests.js'
import { installKcat } from './peers/kcat.js'

testFailover(kcatProducer(await installKcat()))
