import type { RoleOrigin } from '../access/roles.ts';
import type { AuthenticationContext } from '../access/rules.ts';
import type { User } from '../access/user.ts';
import type { DpopKey } from '../provider/dpop.ts';
import type { SlimForm } from './records.ts';
import type { SessionData } from './session-data.ts';

/** A refresh reads the whole record anew under its lease. Until then it matters only that there is a token. */
const IN_THE_STORE = '-';

/** By place and not by name, which is half the text and quicker to parse. */
type Fields = [
  user: User,
  strength: AuthenticationContext,
  issuer: string,
  createdAt: number,
  renewals: number,
  renewable: boolean,
  obtainedAt: number,
  expiresAt?: number | null,
  refreshExpiresAt?: number | null,
  dpopKey?: DpopKey | null,
  bound?: boolean | null,
];

class SlimGrant {
  readonly accessToken: string;
  readonly refreshToken?: string;
  readonly obtainedAt: number;
  readonly expiresAt?: number;
  readonly refreshExpiresAt?: number;
  readonly dpopKey?: DpopKey;
  readonly bound?: boolean;

  constructor(fields: Fields, accessToken: string) {
    this.accessToken = accessToken;
    this.refreshToken = fields[5] ? IN_THE_STORE : undefined;
    this.obtainedAt = fields[6];
    this.expiresAt = fields[7] ?? undefined;
    this.refreshExpiresAt = fields[8] ?? undefined;
    this.dpopKey = fields[9] ?? undefined;
    this.bound = fields[10] ?? undefined;
  }

  /** Whatever reads claims comes through here, and would otherwise decide on some of them as if they were all. */
  get idToken(): never {
    throw new TypeError('A slim session has no ID token and no claims. Read the whole session.');
  }
}

class SlimSession {
  readonly user: User;
  readonly strength: AuthenticationContext;
  readonly issuer: string;
  readonly createdAt: number;
  readonly renewals: number;
  readonly grant: SlimGrant;
  readonly #roleOrigins: string;

  constructor(text: string) {
    const fieldsEnd = text.indexOf('\n');
    const originsEnd = text.indexOf('\n', fieldsEnd + 1);
    const fields = JSON.parse(text.slice(0, fieldsEnd)) as Fields;
    [this.user, this.strength, this.issuer, this.createdAt, this.renewals] = fields;
    this.grant = new SlimGrant(fields, text.slice(originsEnd + 1));
    this.#roleOrigins = text.slice(fieldsEnd + 1, originsEnd);
  }

  /** Only the log of an API's refusal asks. */
  get roleOrigins(): RoleOrigin[] {
    return JSON.parse(this.#roleOrigins) as RoleOrigin[];
  }
}

/**
 * What an ordinary API call needs of a session, in three lines: the user and some times, where their roles came from,
 * and the access token. A call parses only the first.
 */
export const slimSession: SlimForm<SessionData> = {
  reduce({ user, strength, issuer, createdAt, renewals, roleOrigins, grant }) {
    const { accessToken, refreshToken, obtainedAt, expiresAt, refreshExpiresAt, dpopKey, bound } = grant;
    const times = [obtainedAt, expiresAt, refreshExpiresAt] as const;
    const fields: Fields = [user, strength, issuer, createdAt, renewals, !!refreshToken, ...times, dpopKey, bound];
    return `${JSON.stringify(fields)}\n${JSON.stringify(roleOrigins)}\n${accessToken}`;
  },
  restore: (text) => new SlimSession(text) as unknown as SessionData,
};
