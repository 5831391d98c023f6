// Tabs share the cookie of a sign-out, and the first one back from the provider clears it. So a tab that is to sign in
// afterwards also carries that wish in its own addresses, as the query of a link that anyone may follow anyway.
import { loginUrl, type Site } from '../base/site.ts';
import { mergePrompts } from '../provider/front-channel.ts';
import type { Providers } from '../provider/provider.ts';
import type { LoginRequest } from '../session/login-state.ts';
import { loginLink } from './login-request.ts';

/** A provider may keep the state in a cookie of its own. */
export const MAX_STATE_TEXT = 500;

/** The query with its `?`, which starts no `returnTo`. Empty unless it asks for a sign-in and is short enough. */
export function carriedQuery(query: URLSearchParams): string {
  const text = `?${query}`;
  return query.has('provider') && text.length <= MAX_STATE_TEXT ? text : '';
}

/** To fit, it gives up `returnTo`, but never a parameter: that may ask for a stronger sign-in. */
export function resumeQuery(site: Site, request: LoginRequest): string {
  // An address can't name the session to replace, which would then live on.
  if (request.session) return '';
  const queryFor = (asked: LoginRequest): string =>
    carriedQuery(new URL(loginLink(site, asked), site.origin).searchParams);
  return queryFor(request) || queryFor({ ...request, returnTo: site.root });
}

/** Undefined if the query carries no sign-in. It asks for the password, since the provider may have kept its session. */
export function resumeUrl(site: Site, providers: Providers, query: URLSearchParams): string | undefined {
  const provider = providers.get(query.get('provider') ?? '');
  if (!provider || !carriedQuery(query)) return undefined;
  const prompt = mergePrompts(provider, 'login', query.get('prompt') ?? undefined);
  return loginUrl(site, { ...Object.fromEntries(query), prompt });
}
