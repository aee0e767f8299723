import { aclScenarios } from './scenarios/acls.js'
import { adminScenarios } from './scenarios/admin.js'
import { authenticationScenarios } from './scenarios/authentication.js'
import { classicGroupScenarios } from './scenarios/classic-groups.js'
import { clusterScenarios } from './scenarios/cluster.js'
import { consumerGroupScenarios } from './scenarios/consumer-groups.js'
import { fetchScenarios } from './scenarios/fetch.js'
import { produceScenarios } from './scenarios/produce.js'
import { randomScenarios } from './scenarios/random.js'
import { settingsScenarios } from './scenarios/settings.js'
import { topicScenarios } from './scenarios/topics.js'
import { transactionScenarios } from './scenarios/transactions.js'

export const scenarios = [
  ...produceScenarios,
  ...fetchScenarios,
  ...clusterScenarios,
  ...topicScenarios,
  ...transactionScenarios,
  ...classicGroupScenarios,
  ...consumerGroupScenarios,
  ...adminScenarios,
  ...authenticationScenarios,
  ...settingsScenarios,
  ...aclScenarios,
  ...randomScenarios,
]
