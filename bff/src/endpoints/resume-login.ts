// Tabs share the cookie of a sign-out, and the first one back from the provider clears it. So a tab that is to sign in
// afterwards also carries that wish in its own addresses, as the query of a link that anyone may follow anyway.
import { loginUrl, type Site } from '../base/site.ts';
import { mergePrompts } from '../provider/front-channel.ts';
import type { Providers } from '../provider/provider.ts';
import type { LoginRequest } from '../session/login-state.ts';
import { loginLink } from './login-request.ts';

/** Starts with `?`, as no `returnTo` does. To fit, it gives up `returnTo`, then the provider's parameters. */
export function resumeQuery(site: Site, request: LoginRequest, maxLength: number): string {
  const atRoot = { ...request, returnTo: site.root };
  const queryFor = (asked: LoginRequest): string => new URL(loginLink(site, asked), site.origin).search;
  const fitting = [request, atRoot].map(queryFor).find((query) => query.length <= maxLength);
  return fitting ?? queryFor({ ...atRoot, params: undefined });
}

/** Undefined if the query names no sign-in. It asks for the password, since the provider may have kept its session. */
export function resumeUrl(site: Site, providers: Providers, query: URLSearchParams): string | undefined {
  const provider = providers.get(query.get('provider') ?? '');
  if (!provider) return undefined;
  const prompt = mergePrompts(provider, 'login', query.get('prompt') ?? undefined);
  return loginUrl(site, { ...Object.fromEntries(query), prompt });
}
