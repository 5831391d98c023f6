import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { openMemoryStore } from '../stores/memory.ts';
import { TextCache } from './records-cache.ts';
import { slimSession } from './records-slim.ts';
import { SealedRecords } from './records.ts';
import { createSealer } from './seal.ts';
import { claimsOf } from './session-data.ts';

const grant = { accessToken: 'access', refreshToken: 'refresh', idToken: 'identity', obtainedAt: 1, expiresAt: 2 };
const session = { user: { sub: 'zoë', roles: ['viewer'] }, userinfo: { team: 'blue' }, grant, renewals: 0 };

async function twoNodes() {
  const [store, sealer] = [openMemoryStore(), createSealer(['secret'], 'record')];
  const [here, there] = [new SealedRecords(store, sealer), new SealedRecords(store, sealer)];
  await there.create('key', session, { activeAt: 0, expiresAt: Date.now() + 60_000 });
  return { store, here, there };
}

test.each([
  ['whole', 'whole'],
  ['slim', slimSession],
])('a %s record is opened once, and the store is asked at every read', async (_name, form) => {
  const { store, here, there } = await twoNodes();
  const [head, get] = [vi.spyOn(store, 'head'), vi.spyOn(store, 'get')];
  const first = await here.read('key', form);
  expect([await here.read('key', form), await here.read('key', form)]).toEqual([first, first]);
  expect([get.mock.calls.length, head.mock.calls.length]).toEqual([1, 2]);

  await there.replace(first, { ...session, user: { sub: 'zoë', roles: [] } });
  expect((await here.read('key', form)).value.user).toEqual({ sub: 'zoë', roles: [] });
  await there.remove('key');
  expect(await here.read('key', form)).toBeUndefined();
});

test('a slim session has one token, refuses to give claims, and never stands in for the whole', async () => {
  const { here } = await twoNodes();
  // Opened, then from the cache's bytes.
  for (let time = 0; time < 2; time++) {
    const { value } = await here.read('key', slimSession);
    expect(value).toMatchObject({ user: session.user, grant: { accessToken: 'access', obtainedAt: 1, expiresAt: 2 } });
    expect(JSON.stringify(value)).not.toMatch(/"refresh"|identity|blue/);
    expect(() => claimsOf(value)).toThrow('slim session');
    for (const form of ['whole', undefined]) expect((await here.read('key', form)).value).toEqual(session);
  }
});

test('a slim session agrees with the whole on all that it holds, whatever the texts', () => {
  const text = fc.oneof(fc.string({ unit: 'grapheme' }), fc.constantFrom('\n', 'a\nb\n', '"\\'));
  const time = fc.nat();
  const optional = { refreshToken: text, expiresAt: time, refreshExpiresAt: time, bound: fc.boolean() };
  const sessions = fc.record({
    user: fc.record({ sub: text, name: text, email: fc.option(text), roles: fc.array(text) }),
    strength: fc.record({ acr: text, authTime: time }, { requiredKeys: [] }),
    roleOrigins: fc.array(fc.record({ role: text, from: text })),
    ...{ issuer: text, createdAt: time, renewals: time },
    grant: fc.record(
      { accessToken: text, obtainedAt: time, dpopKey: fc.record({ d: text }), ...optional },
      { requiredKeys: ['accessToken', 'obtainedAt'] },
    ),
  });
  const property = fc.property(sessions, (whole) => {
    const cache = new TextCache(2 ** 18);
    cache.set('key', { revision: 1, stale: false, text: slimSession.reduce(whole) });
    const slim = slimSession.restore(cache.get('key').text);
    const refreshToken = whole.grant.refreshToken ? '-' : undefined;
    expect({ ...slim, roleOrigins: slim.roleOrigins, grant: { ...slim.grant } }).toEqual({
      ...whole,
      grant: { ...whole.grant, refreshToken },
    });
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
