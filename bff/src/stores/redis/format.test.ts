// Nodes of 0.1.0 share a Redis with newer ones during an upgrade, so they have to find what they would have written.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startRedis } from '../../../test/support/redis.ts';
import { openStore } from '../open.ts';

const FIXTURE = new URL('../../../test/fixtures/version-0.1.0/redis.json', import.meta.url);

// Each key with what it holds, but for a record's id, which is random. Lua gives the sealed bytes as a digest.
const DUMP = `
  local keys, found, id = redis.call('KEYS', '*'), {}, redis.call('HGET', ARGV[1], 'id')
  table.sort(keys)
  for _, key in ipairs(keys) do
    local kind = redis.call('TYPE', key).ok
    if kind == 'hash' then
      local head, indexes, sealed = unpack(redis.call('HMGET', key, 'head', 'indexes', 'sealed'))
      found[#found + 1] = { key, head, indexes, redis.sha1hex(sealed) }
    elseif kind == 'zset' then
      local entries = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
      found[#found + 1] = { key, #entries, entries[1]:sub(1, #id) == id, entries[1]:sub(#id + 1), entries[2] }
    else
      found[#found + 1] = { key, redis.call('GET', key) }
    end
  end
  return found`;

test('a record that is created, replaced and touched lies in Redis as version 0.1.0 left it', async () => {
  const redis = await startRedis();
  onTestFinished(redis.close);
  const commands = JSON.parse(readFileSync(FIXTURE, 'utf8'), (_key, value) =>
    value.base64 ? Buffer.from(value.base64, 'base64') : value,
  );
  for (const [name, ...args] of commands) await redis.command(name, ...args);
  const [, record, , indexes, , sealed, , head] = commands.find(([name]) => name === 'HSET');
  const released = await redis.command('EVAL', DUMP, 0, record);
  await redis.command('FLUSHALL');

  const [revision, activeAt, expiresAt] = head.split(' ').map(Number);
  const store = await openStore(redis.url, { now: () => activeAt });
  onTestFinished(store.close);
  const key = record.replace('cloakroom:record:', '');
  const first = { revision: 1, activeAt: activeAt - 1, expiresAt: expiresAt - 1, sealed: Buffer.of(0) };
  await store.create(key, first, JSON.parse(indexes));
  await store.replace(key, 1, { revision, sealed });
  await store.touch(key, { activeAt, expiresAt });
  expect(released).toHaveLength(4);
  expect(await redis.command('EVAL', DUMP, 0, record)).toEqual(released);
});
