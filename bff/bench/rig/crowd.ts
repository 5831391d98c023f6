import { Browser } from '../../test/support/browser.ts';

export const USERS = 30_000;
const AT_ONCE = 8;

/** Goes to the formless provider and back, and gives the contender's cookies. */
export async function signInFormless(loginUrl: string, role?: string): Promise<string> {
  const browser = new Browser();
  const { location: authorize } = await browser.visit(loginUrl, { stopBefore: /\/authorize\?/ });
  if (!authorize) throw new Error(`${loginUrl} did not lead to the provider.`);
  const { location: callback = '' } = await browser.request(authorize + (role ? `&login_hint=${role}` : ''));
  const { status, text } = await browser.request(callback, { headers: { accept: 'text/html' } });
  // A contender may turn a user without the role away here, or at their first call.
  if (status >= 400 && !(role && status === 403))
    throw new Error(`A sign-in ended with ${status}: ${text.slice(0, 500)}`);
  return browser.cookieHeader(new URL(loginUrl).origin);
}

/** Gives a header line for each user. */
export async function signInCrowd(loginUrl: string, users: number): Promise<string[]> {
  const callers: string[] = [];
  let begun = 0;
  async function work(): Promise<void> {
    while (begun++ < users) callers.push(`Cookie: ${await signInFormless(loginUrl)}`);
  }
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return callers;
}
