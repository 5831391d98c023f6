import * as client from 'openid-client';
import { readText, type Claims } from '../access/claims.ts';
import { callProvider } from './back-channel.ts';
import { InvalidToken, ProviderError } from './errors.ts';
import type { TokenSet } from './grants.ts';
import { unverifiedClaims } from './keys.ts';
import type { Provider } from './provider.ts';

/**
 * Undefined where there is no endpoint, or it does not take this token: one that was issued for an API often isn't
 * good at userinfo, and then the ID token has to do. Where it `answeredBefore`, such a refusal is a fault like any other.
 */
export async function fetchUserinfo(
  provider: Provider,
  grant: TokenSet,
  answeredBefore = false,
): Promise<Claims | undefined> {
  const url = (await provider.metadata()).userinfo_endpoint;
  if (!url || !provider.config.userinfo) return undefined;

  const dpopKey = grant.bound ? grant.dpopKey : undefined;
  const headers = new Headers({ accept: 'application/json' });
  try {
    return await callProvider(
      provider,
      { endpoint: 'userinfo', dpopKey },
      async (configuration, options, lastReply) => {
        const { accessToken } = grant;
        const response = await client
          .fetchProtectedResource(configuration, accessToken, new URL(url), 'GET', undefined, headers, options)
          .catch((error: unknown) => {
            if (error instanceof client.WWWAuthenticateChallengeError) return error.response;
            throw error;
          });
        if (!answeredBefore && [400, 401, 403].includes(response.status)) return undefined;
        const { body, text } = lastReply() ?? {};
        // A signed reply comes straight from the provider too, so it is as good as a plain one.
        const claims = response.ok ? (body ?? unverifiedClaims(text)) : undefined;
        if (!claims) throw new Error('no claims');
        return claims;
      },
    );
  } catch (error) {
    const isRateLimited = error instanceof ProviderError && error.providerStatus === 429;
    if (isRateLimited && provider.quirks.userinfoRateLimit && grant.idToken) return unverifiedClaims(grant.idToken);
    // Whatever went wrong, it is no word on the refresh token.
    throw error instanceof ProviderError ? new ProviderError('down', error.message, error.extras) : error;
  }
}

/** https://openid.net/specs/openid-connect-core-1_0.html#UserInfoResponse */
export function subjectOf({ config }: Provider, userinfo: Claims | undefined, expected?: string): string {
  const sub = readText(userinfo, config.type === 'oauth2' ? config.claims.sub : 'sub');
  if (expected !== undefined && sub !== expected) throw new InvalidToken('userinfo is about another subject');
  if (sub === undefined) throw new InvalidToken('the user endpoint names no user; check claims.sub and the scopes');
  return sub;
}
