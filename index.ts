export type { BrokerOptions, HttpOptions, TopicOptions } from './broker/options.js'
export { type Broker, startBroker } from './broker/start-broker.js'
