import { kafkajsProducer } from '../support/failover.js'
import { testFailover } from '../support/failover-tests.js'

testFailover(kafkajsProducer)
