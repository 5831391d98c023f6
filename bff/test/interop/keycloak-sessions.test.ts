// Sessions at the real Keycloak, where no page matters.
import { decodeJwt } from 'jose';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { outcome } from '../support/app.ts';
import { Browser } from '../support/browser.ts';
import { audienceMapper } from './keycloak.ts';
import { sampleIn } from './manual.ts';
import { startWithKeycloak } from './site.ts';

test('a client that Keycloak makes use PAR signs in with no setting', async () => {
  const client = { attributes: { 'require.pushed.authorization.requests': 'true' } };
  const { url, realm, visit, user } = await startWithKeycloak({}, { client });
  const browser = new Browser();
  const { json } = await browser.request(`${realm.issuer}/.well-known/openid-configuration`);
  expect(json.require_pushed_authorization_requests).toBe(false);
  const landed = await visit(browser, '/bff/login?returnTo=/orders', { username: 'alice' });
  expect(landed).toMatchObject({ url: `${url}/orders`, passwords: 1 });
  expect(await user(browser)).toMatchObject({ name: 'alice Demo' });
});

test('the stated end of an idle session is the earlier one that Keycloak has', async () => {
  const { realm, signIn, session, refresh } = await startWithKeycloak();
  const minutesLeft = ({ idleExpiresAt = '' }) => Math.ceil((Date.parse(idleExpiresAt) - Date.now()) / 60_000);
  const alice = await signIn('alice');
  expect(minutesLeft(await session(alice))).toBe(30);
  await realm.admin('PUT', '', { ssoSessionIdleTimeout: 600 });
  expect(minutesLeft((await refresh(alice)).json)).toBe(10);
});

test("a logout at Keycloak ends that session here by the back channel, and not the user's other one", async () => {
  const { realm, signIn, user, issued } = await startWithKeycloak();
  const [first, second] = [await signIn('alice'), await signIn('alice')];
  await realm.admin('DELETE', `/sessions/${decodeJwt(issued[0]!.id_token!).sid}`);
  await expect.poll(() => user(first), { timeout: 30_000 }).toBeNull();
  expect(await user(second)).not.toBeNull();

  await realm.admin('POST', `${await realm.userPath('alice')}/logout`);
  await expect.poll(() => user(second), { timeout: 30_000 }).toBeNull();
});

test('the tokens are revoked also if the browser never arrives at Keycloak to sign out', async () => {
  const { url, realm, signIn, issued, answered } = await startWithKeycloak();
  const alice = await signIn('alice');
  await alice.fetch(`${url}/bff/logout`, { method: 'POST', headers: { accept: 'application/json' } });
  // The token is tried only afterwards: a refresh that overlaps a revocation can undo it at Keycloak.
  const revocations = () => answered.filter((address) => address.endsWith('/revoke'));
  await expect.poll(revocations, { timeout: 60_000 }).toHaveLength(2);
  const { json } = await realm.grant({ grant_type: 'refresh_token', refresh_token: issued[0]!.refresh_token! });
  expect(json.error).toBe('invalid_grant');
});

describe('with lightweight access tokens, which hold no roles,', () => {
  const attributes = { 'client.use.lightweight.access.token.enabled': 'true' };

  test('the roles are fetched where the client may introspect its tokens', async () => {
    const client = { attributes, protocolMappers: [audienceMapper('web', 'client')] };
    const { signIn, user, refresh, issued } = await startWithKeycloak({}, { client });
    const [alice, bob] = [await signIn('alice'), await signIn('bob')];
    expect(decodeJwt(issued[0]!.access_token!)).not.toHaveProperty('realm_access');
    expect((await user(alice)).roles).toContain('admin');
    expect((await refresh(bob)).json.user.roles).toContain('editor');
  });

  test('the log says why there are none where it may not', async () => {
    const { signIn, user, logs } = await startWithKeycloak({}, { client: { attributes } });
    expect((await user(await signIn('alice'))).roles).toEqual([]);
    expect(JSON.stringify(logs)).toContain('Add to lightweight access token');
  });
});

test("the manual's recipe for a second, internal address never calls the public one", async () => {
  const { realm, open, signIn, signOut, refresh, visit } = await startWithKeycloak();
  const internal = realm.issuer.replace('127.0.0.1', 'localhost');
  const recipe = sampleIn('providers.md', 'yaml', 'http://keycloak:8080')
    .replaceAll('https://login.example.com/realms/acme', realm.issuer)
    .replaceAll('http://keycloak:8080/realms/acme', internal);
  const called = new Set<string>();
  await open({ main: { ...parse(recipe), par: true }, fetch: (to, init) => (called.add(String(to)), fetch(to, init)) });

  const alice = await signIn('alice');
  expect(outcome(await refresh(alice))).toBe('200');
  await signOut(alice);
  expect((await visit(alice, '/bff/login')).text).toContain('name="password"');
  await expect.poll(() => called, { timeout: 45_000 }).toContain(`${internal}/protocol/openid-connect/revoke`);
  expect([...called].filter((address) => !address.startsWith(internal))).toEqual([]);
});
