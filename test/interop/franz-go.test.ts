import { beforeAll, expect, test } from 'vitest'
import { storageFor, testBroker } from '../support/broker.js'
import { IS_FULL_RUN, ONLY_IN_FULL_RUN } from './drivers/scope.js'
import { runCommand } from './peers/command.js'
import { installFranzGoTests } from './peers/go.js'

// Tests are picked by name, because the package's others need no broker, and some of those dial addresses of their own.
//
// Left out, of those that talk to a broker:
// - TestShareGroup, TestShareGroupETL, TestShareGroupAckOnClose, TestShareGroupOffsetsAdmin and
//   TestConsumeRegexShareSkipsInternal need share groups.
// - TestIssueProduceBrokerTooOldFailsRecords skips itself when Produce v2 is advertised, as Kafka 4.4 does too.
const SHORT_TESTS = [
  'Test848RegexBrokerResolves',
  'TestAddRemovePartitions',
  'TestClient_Produce',
  'TestClient_ProduceLargeMessages',
  'TestConsumeMaxDecompressBatchBytes',
  'TestConsumeRegex',
  'TestConsumeTopicRetrieval',
  'TestConsumeTopicRetrieval_Many',
  'TestDirectPartitionPurge',
  'TestGroupSimple',
  'TestHookPollStart',
  'TestIssue1034',
  'TestIssue325',
  'TestIssue337',
  'TestIssue434',
  'TestIssue523',
  'TestIssue648',
  'TestIssue769',
  'TestIssue810',
  'TestIssue831',
  'TestIssue865',
  'TestIssueFetchLargerThanBrokerMaxReadBytes',
  'TestIssueProduceSyncManualPartitionNegativeDoesNotPanic',
  'TestPauseIssue489',
  'TestPauseIssueOct2023',
  'TestPing',
  'TestPooling',
  'TestUnknownGroupOffsetFetchPinned',
]
const SASL_TESTS = ['TestSCRAMAuth', 'TestSCRAMAuthBadCredentials', 'TestOAuthAuth']
const ETL_TESTS = ['TestGroupETL', 'TestTxnEtl']
const ETL_CASES = [
  'range',
  'cooperative-sticky',
  'range/848',
  'sticky/848',
  'cooperative-sticky/static',
  'sticky/848/static',
]
const RUN_TIMEOUT_MS = 900_000

let program: string
beforeAll(async () => {
  program = await installFranzGoTests()
})

async function expectToPass(names: string[], engine: string, records: number, variables = {}) {
  const { broker } = await testBroker({ storage: storageFor(engine) })
  const env = { KGO_SEEDS: broker.bootstrap, KGO_TEST_RF: '1', KGO_TEST_RECORDS: `${records}`, KGO_LOG_LEVEL: 'none' }
  const limit = `-test.timeout=${IS_FULL_RUN ? 840 : 170}s`
  const args = ['-test.v', '-test.parallel=8', limit, `-test.run=^(${names.join('|')})$`]
  const { exitCode, stdout, stderr } = await runCommand(program, args, {
    env: { ...env, ...variables },
    timeoutMs: RUN_TIMEOUT_MS,
  })

  const findings = stdout.replace(/^(=== .*|\s*--- PASS.*|.*: deleting .*)\n/gm, '')
  const output = `${findings.slice(-8000)}\n${stderr.slice(0, 3000)}`
  const withVerdict = (verdict) =>
    Array.from(stdout.matchAll(RegExp(`--- ${verdict}: (\\S+)`, 'g')), ([, name]) => name)
  expect({ failed: withVerdict('FAIL'), skipped: withVerdict('SKIP'), exitCode }, output).toEqual({
    failed: [],
    skipped: [],
    exitCode: 0,
  })
  const cases = names
    .filter((name) => ETL_TESTS.includes(name))
    .flatMap((name) => ETL_CASES.map((each) => `${name}/${each}`))
  expect(withVerdict('PASS')).toEqual(expect.arrayContaining([...names, ...cases]))
  // After a commit is refused with STALE_MEMBER_EPOCH, an ETL test passes without checking its records.
  expect(stdout).not.toContain('skipping validation')
}

test("franz-go's short tests pass", { timeout: RUN_TIMEOUT_MS }, () => expectToPass(SHORT_TESTS, 'sqlite', 20_000))

test('its SASL tests pass', async () => {
  const { bootstrap } = (await testBroker({ users: { alice: 'secret' }, allowUnsignedTokens: true })).broker
  await expectToPass(SASL_TESTS, 'memory', 1, {
    KGO_SEEDS: bootstrap,
    KGO_TEST_SCRAM: 'alice:secret',
    KGO_TEST_SCRAM_SEEDS: bootstrap,
    KGO_TEST_OAUTH_SEEDS: bootstrap,
  })
})

test('its ETL tests pass with 20,000 records', { timeout: RUN_TIMEOUT_MS }, () =>
  expectToPass(ETL_TESTS, 'memory', 20_000),
)

test('its ETL tests pass with their default of 500,000 records', { timeout: RUN_TIMEOUT_MS }, async ({ skip }) => {
  skip(!IS_FULL_RUN, ONLY_IN_FULL_RUN)
  await expectToPass(ETL_TESTS, 'file', 500_000)
})
