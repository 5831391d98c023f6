import type { IncomingMessage } from 'node:http';
import { callerRequirement, consentWouldHelp, decide, type Subject } from '../access/decide.ts';
import { dependsOnTokens } from '../access/rules.ts';
import { requestUrl } from '../base/problem.ts';
import type { Site } from '../base/site.ts';
import { claimHeaderNames } from '../config/route-access.ts';
import { checkCsrf, type CallKind } from '../session/csrf.ts';
import type { RequestSessions } from '../session/request-sessions.ts';
import { selectRolesLifetime } from '../session/session-data.ts';
import type { Sessions } from '../session/sessions.ts';
import { callerClaims, sessionCaller, type Caller } from './caller.ts';
import { withOpenLink } from './navigation.ts';
import {
  declinedScopes,
  loginRequired,
  missingAccess,
  noRuleAllows,
  stepUpRequired,
  wrongProvider,
} from './refusals.ts';
import type { RouteMatch } from './route-table.ts';
import type { GuardedRoute } from './route.ts';
import type { TokenSource } from './tokens/source.ts';

export interface AuthorizeDeps {
  site: Site;
  sessions: Sessions;
  requestSessions: RequestSessions;
}

type Match = RouteMatch<GuardedRoute>;

/** The session's token that has to be valid before the call is judged. */
export const requiredSessionToken = ({ route, rules }: Match): TokenSource['sessionToken'] =>
  route.source.sessionToken ?? (rules.some(dependsOnTokens) ? selectRolesLifetime : undefined);

/** Most calls need only the access token and the roles, and a node can remember those for far more users. */
const readsClaims = ({ route: { config }, rules }: Match): boolean =>
  config.auth === 'idToken' || rules.some(({ claims }) => claims !== undefined) || claimHeaderNames(config).length > 0;

const subjectOf = (caller: Caller): Subject => ({
  user: caller.user,
  strength: caller.strength,
  claims: () => callerClaims(caller),
});

/** Throws the policy's refusal of a call to `url`, if it has one, with a link to whatever would help. */
export function enforcePolicy(
  { site, sessions }: AuthorizeDeps,
  match: Match,
  caller: Caller | undefined,
  url: string,
): void {
  const { route, rules } = match;
  const refusal = decide(route.config, rules, caller && subjectOf(caller), Date.now());
  if (!refusal) return;
  if (!caller || refusal.code === 'unauthenticated') throw loginRequired(site, url, route.bearer !== undefined);
  if (refusal.code === 'step_up_required') throw stepUpRequired(site, caller, refusal.stepUp, url);
  if (refusal.cause === 'provider') throw wrongProvider(caller, refusal.providers);
  if (refusal.cause === 'unmatched') throw noRuleAllows(caller, route.config.path);

  const asked = caller.session && sessions.providerOf(caller.session.value).config.scopes;
  if (asked && consentWouldHelp(rules, subjectOf(caller), asked)) {
    throw declinedScopes(site, caller, refusal.missing, url);
  }
  throw missingAccess(caller, refusal.missing);
}

/** Decides whether a call may go to its API. Gives the caller, or undefined for an anonymous call that may. */
export async function authorize(
  deps: AuthorizeDeps,
  req: IncomingMessage,
  match: Match,
  kind: CallKind,
): Promise<Caller | undefined> {
  const { bearer, config } = match.route;
  const { authorization } = req.headers;
  if (bearer && authorization !== undefined) {
    const caller = await bearer(authorization);
    enforcePolicy(deps, match, caller, requestUrl(req));
    return caller;
  }
  const need = callerRequirement(config, match.rules);
  if (need === 'ignored') return undefined;

  try {
    const found = await deps.requestSessions.find(req, readsClaims(match) ? 'whole' : 'slim');
    if (found || need === 'optional') checkCsrf(req, deps.site.origin, kind);
    const session = found && (await deps.sessions.keepFresh(found, requiredSessionToken(match)));
    const caller = session && sessionCaller(session);
    enforcePolicy(deps, match, caller, requestUrl(req));
    return caller;
  } catch (error) {
    throw withOpenLink(deps.site, req, error);
  }
}
