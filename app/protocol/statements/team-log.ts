/** What a relay has stated about its team: who has joined, who is out, which revocations it stored, and where it is. */
import { z } from 'zod';
import { isAccountUrl, isIdentityUrl } from '../addressing/urls.ts';
import { MalformedError } from '../wire/reader.ts';
import { keyIn } from './credential.ts';
import type { DeviceLog, Speakers } from './device-log.ts';
import { key32, parseStatement, withBody } from './statement.ts';
import type { Statement } from './statement.ts';

/** Twice what a witness of the most keys and the longest URLs needs. */
export const MAX_TEAM_STATEMENT_LENGTH = 65_536;

/** The hash of an invitation's token. */
const user = key32;
const identity = z.string().refine(isIdentityUrl);
/** By the relay's clock, and always after the statements that it contradicts. */
const at = z.int().min(0);

const port = z.int().min(0).max(65_535);

const teamBody = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('removed'), user, identity: identity.optional() }),
  z.object({
    kind: z.literal('locked'),
    user,
    identity: identity.optional(),
    isLocked: z.boolean(),
    at,
  }),
  z.object({
    kind: z.literal('witness'),
    identity,
    revocation: key32,
    /** The revocation before it. */
    parent: key32.optional(),
    /** What is left: the keys, and the devices that have none. */
    keys: z.array(z.object({ key: key32, url: z.string() })),
    spared: z.array(z.string()),
    at,
  }),
  z.object({ kind: z.literal('joined'), user, account: z.string().refine(isAccountUrl), at }),
  z.object({
    kind: z.literal('address'),
    host: z.string(),
    ports: z.object({ sstp: port, tunnel: port, http: port }),
    webUrl: z.string().optional(),
    /** The relay has left its former addresses already. */
    isOnly: z.literal(true).optional(),
    at,
  }),
]);

export type TeamBody<Kind = string> = Extract<z.infer<typeof teamBody>, { kind: Kind }>;
export type TeamStanding = 'member' | 'locked' | 'removed';

export const teamUrlOf = (pin: string): string => `furrowTeam://${pin}`;

export const teamBodyOf = (statement: Statement): TeamBody | undefined =>
  withBody(statement, teamBody)?.body;

export const teamBodiesOf = (statements: Statement[]): TeamBody[] =>
  statements.flatMap((each) => teamBodyOf(each) ?? []);

/** The user and the identity that a statement is about. Those that it does not name are empty. */
export const topicsOf = (body: TeamBody | undefined): { user: string; identity: string } => ({
  user: body && 'user' in body ? body.user : '',
  identity: (body && 'identity' in body ? body.identity : undefined) ?? '',
});

/** Gives a function that fails unless a line is a statement by the relay with this pin. */
export function teamReader(pin: string, credential: string): (line: string) => Statement {
  const key = keyIn(credential, pin);
  return (line) => {
    if (line.length > MAX_TEAM_STATEMENT_LENGTH)
      throw new MalformedError('a statement is too long');
    const statement = parseStatement(teamUrlOf(pin), line);
    if (statement.signer !== key)
      throw new MalformedError("a statement about the team is not its relay's");
    return statement;
  };
}

function only<Kind extends TeamBody['kind']>(bodies: TeamBody[], kind: Kind): TeamBody<Kind>[] {
  return bodies.filter((body): body is TeamBody<Kind> => body.kind === kind);
}

/** Of the statements about one user or one identity. A lock wins a tie. */
export function standingIn(bodies: TeamBody[]): TeamStanding {
  if (only(bodies, 'removed').length > 0) return 'removed';
  const locks = only(bodies, 'locked').sort(
    (a, b) => a.at - b.at || Number(a.isLocked) - Number(b.isLocked),
  );
  return locks.at(-1)?.isLocked ? 'locked' : 'member';
}

/** Of the statements about one user: the account that used their invitation first. */
export const accountIn = (bodies: TeamBody[]): string | undefined =>
  only(bodies, 'joined').sort((a, b) => a.at - b.at || (a.account < b.account ? -1 : 1))[0]
    ?.account;

/** Of the statements about one identity: its chain of revocations, taking the earlier at each fork. */
export function witnessedIn(bodies: TeamBody[]): TeamBody<'witness'>[] {
  const latestFirst = only(bodies, 'witness').sort(
    (a, b) => b.at - a.at || (a.revocation < b.revocation ? -1 : 1),
  );
  const byParent = new Map(latestFirst.map((each) => [each.parent, each]));
  const chain: TeamBody<'witness'>[] = [];
  for (let next = byParent.get(undefined); next; next = byParent.get(next.revocation)) {
    byParent.delete(next.parent);
    chain.push(next);
  }
  return chain;
}

/** Whether the team knows of a revocation that this log of devices lacks. */
export const isBehind = ({ revocations }: DeviceLog, witnesses: TeamBody<'witness'>[]): boolean =>
  witnesses.some(({ revocation }, index) => revocations[index]?.id !== revocation);

/** For whoever has the witness of a revocation, and not yet the log that holds it. */
export const speakersBy =
  ({ keys, spared }: TeamBody<'witness'>, identityKey: string): Speakers =>
  (key, deviceUrl) =>
    key === identityKey
      ? spared.includes(deviceUrl)
      : keys.some((held) => held.key === key && held.url === deviceUrl);
