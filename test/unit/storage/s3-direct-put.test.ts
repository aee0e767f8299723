import { createHash, createHmac } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { expect, onTestFinished, test } from 'vitest'
import { parseS3Url } from '../../../base/s3/s3-url.js'
import { SdkBucket } from '../../../base/s3/sdk-bucket.js'

const sha256 = (data) => createHash('sha256').update(data).digest('hex')

/** Signature Version 4, worked out from what arrived. */
function isSigned({ method, url, headers }, body): boolean {
  const [, scope, names, signature] = /Credential=id\/(.*), SignedHeaders=(.*), Signature=(.*)/.exec(
    headers.authorization,
  )
  const lines = names.split(';').map((name) => `${name}:${headers[name]}`)
  const canonical = [method, ...url.split('?'), ...lines, '', names, sha256(body)].join('\n')
  const text = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, sha256(canonical)].join('\n')
  const hmac = (key, part) => createHmac('sha256', key).update(part).digest()
  const isWhole = headers['x-amz-content-sha256'] === sha256(body) && headers['x-amz-security-token'] === 'token'
  const expected = [...scope.split('/'), text].reduce(hmac, 'AWS4secret').toString('hex')
  return isWhole && scope.endsWith('/eu-west-1/s3/aws4_request') && expected === signature
}

test('later PUTs skip the middleware, are signed as well, and leave failures to the SDK', async () => {
  const seen = []
  let status = 200
  const server = createServer(async (request, response) => {
    const { url, headers } = request
    const way = headers['amz-sdk-invocation-id'] ? 'sdk' : 'direct'
    const condition = headers['if-match'] ?? headers['if-none-match']
    seen.push([way, url.split('?')[0], condition, isSigned(request, await buffer(request))])
    response.writeHead(status, { etag: '"e"' }).end(status === 200 ? '' : '<Error><Code>AccessDenied</Code></Error>')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `s3://bucket/a b+é?region=eu-west-1&endpoint=http://127.0.0.1:${server.address().port}`
  const keys = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'secret', AWS_SESSION_TOKEN: 'token' }
  const bucket = new SdkBucket(parseS3Url(url, []).address, keys)
  onTestFinished(() => {
    bucket.disconnect()
    server.close()
  })
  const call = { signal: new AbortController().signal, timeoutMs: 20_000 }
  const put = (key, condition) => bucket.put(key, Buffer.from(key), condition, call)

  expect([await put('root', 'anything'), await put('wal/1', 'nothing')]).toEqual(['"e"', '"e"'])
  status = 412
  expect(await put('root', { etag: '"old"' })).toBeUndefined()
  status = 403
  await expect(put('wal/2', 'anything')).rejects.toThrow('s3:PutObject')
  const prefix = '/bucket/a%20b%2B%C3%A9'
  expect(seen).toEqual([
    ['sdk', `${prefix}/root`, undefined, true],
    ['direct', `${prefix}/wal/1`, '*', true],
    ['direct', `${prefix}/root`, '"old"', true],
    ['direct', `${prefix}/wal/2`, undefined, true],
    ['sdk', `${prefix}/wal/2`, undefined, true],
  ])
})
