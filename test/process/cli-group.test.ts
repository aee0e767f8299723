import { expect, test } from 'vitest'
import { batchOf, testBroker } from '../support/broker.js'
import { runCli } from '../support/cli.js'

test('a group is reset, listed, described and deleted', async () => {
  const { broker, client } = await testBroker({ topics: { t: {} } })
  await client.produce('t', batchOf(['a', 'b', 'c']))
  const group = (line: string) => runCli(['group', ...line.split(' '), '--broker', broker.bootstrap])

  expect(await group('reset g --topic t:0 --to 2')).toMatchObject({
    code: 0,
    stdout: 'TOPIC  PARTITION  OLD  NEW\nt      0          -    2\n',
  })
  const [dryRun, listed, described, incomplete] = await Promise.all(
    ['reset g --all-topics --shift -1 --dry-run --json', 'list', 'describe g', 'reset g --to latest'].map(group),
  )
  expect(JSON.parse(dryRun.stdout)).toEqual([{ topic: 't', partition: 0, oldOffset: 2, newOffset: 1 }])
  expect(listed.stdout).toBe('g\n')
  expect(described.stdout).toMatch(/^State +Empty$[\s\S]*^t +0 +2 +3 +1 +-$/m)
  expect(incomplete).toMatchObject({ code: 2, stderr: 'error: Say what to reset, with --topic or --all-topics.\n' })
  expect(await group('delete g')).toMatchObject({ code: 0, stderr: 'Deleted the group "g".\n' })
  expect(await group('describe g')).toEqual({ code: 1, stdout: '', stderr: 'error: The group "g" does not exist.\n' })
})
