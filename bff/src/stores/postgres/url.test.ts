import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { maskStore } from '../../config/mask.ts';
import { parsePostgresUrl } from './url.ts';

test.each([
  ['postgres://db', { host: 'db', port: 5432, schema: 'cloakroom', poolSize: 10, ssl: undefined, user: undefined }],
  ['postgresql://app:p%2Fw+@[::1]:6432/my%20db', { host: '::1', port: 6432, password: 'p/w+', database: 'my db' }],
  ['postgres://app:p@ss@db/app?schema=Auth&pool=2', { user: 'app', password: 'p@ss', schema: 'Auth', poolSize: 2 }],
  ['postgres://app@/app?host=/run/postgresql', { host: '/run/postgresql', port: 5432 }],
  ['postgres://db/app?sslmode=disable', { ssl: false }],
  ['postgres://db/app?sslmode=require&channel_binding=require', { ssl: expect.any(Object), channelBinding: true }],
  ['postgres://db/app?sslrootcert=system', { ssl: { ca: undefined } }],
  ['postgres://db/app?sslmode=no-verify', { ssl: { rejectUnauthorized: false } }],
  ['postgres://db/app?channel_binding=require', { ssl: expect.any(Object), channelBinding: true }],
  [
    'postgres://app.ref:pw@db:6543/postgres?sslmode=require&supa=base-pooler.x',
    { user: 'app.ref', ssl: expect.any(Object) },
  ],
  ['postgres://db/app?pgbouncer=true&connect_timeout=15&target_session_attrs=read-write', { database: 'app' }],
])('reads %s', (url, target) => expect(parsePostgresUrl(url)).toMatchObject(target));

test.each([
  ['postgres://app:s3/cr3t@db/app', /must read postgres:/],
  ['postgres://a,b/app', /several hosts/],
  ['postgres://db:0/app', /host:port/],
  ['postgres:///app', /host:port/],
  ['postgres://app%00options@db', /zero byte/],
  ['postgres://db/app?schema=a"b', /needs a schema/],
  ['postgres://db/app?schema=pg_temp', /needs a schema/],
  [`postgres://db/app?schema=${'a'.repeat(64)}`, /needs a schema/],
  ['postgres://db/app?pool=0', /needs a pool/],
  ['postgres://db/app?ssl=true', /unknown option.*sslmode/],
  ['postgres://db/app?sslmode=prefer', /needs sslmode as/],
  ['postgres://db/app?sslmode=verify-ca', /needs sslrootcert/],
  ['postgres://db/app?sslmode=disable&sslrootcert=/ca.pem', /names TLS files/],
  ['postgres://db/app?sslrootcert=ca.pem', /sslrootcert must be the absolute path/],
  ['postgres://db/app?host=other', /Unix socket/],
  ['postgres://db/app?options=-c%20search_path%3Dauth', /unknown option.*schema/],
  ['postgres://db/app?channel_binding=require&sslmode=disable', /channel_binding=require/],
  ['postgres://db/app?channel_binding=require&sslmode=no-verify', /channel_binding=require/],
])('refuses %s', (url, message) => expect(() => parsePostgresUrl(url)).toThrow(message));

test('PGSSLMODE stands in for sslmode, and a mistyped one never means no TLS', () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const tlsUnder = (mode: string, query = '') => {
    vi.stubEnv('PGSSLMODE', mode);
    return parsePostgresUrl(`postgres://db/app${query}`).ssl;
  };
  expect([tlsUnder('require'), tlsUnder('disable'), tlsUnder('')]).toEqual([{}, false, undefined]);
  expect([tlsUnder('disable', '?sslmode=require'), tlsUnder('disable', '?sslrootcert=system')]).toEqual([{}, {}]);
  for (const mode of ['verify_full', 'REQUIRE', 'allow']) expect(() => tlsUnder(mode)).toThrow(/PGSSLMODE/);
});

test('any encoded password comes back as it was', () => {
  const property = fc.property(fc.string({ unit: 'grapheme', minLength: 1 }), (password) => {
    expect(parsePostgresUrl(`postgres://app:${encodeURIComponent(password)}@db/app`).password).toBe(password);
  });
  fc.assert(property, { seed: 1 });
});

test('whatever is typed around a password, it is read or refused, and never shown', () => {
  const noise = fc.string({ unit: fc.constantFrom(...'/?#@:%&=,[]a1 ', 'schema=', 'sslmode='), maxLength: 6 });
  const property = fc.property(noise, noise, noise, (before, after, end) => {
    const url = `postgres://app:${before}s3cr3t${after}@db/app${end}`;
    expect(maskStore(url)).not.toContain('s3cr3t');
    try {
      parsePostgresUrl(url);
    } catch (error) {
      expect(error).toMatchObject({ code: 'store_unavailable', message: expect.not.stringContaining('s3cr3t') });
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
