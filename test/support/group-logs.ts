/** People and group logs that are made by hand. */
import { randomBytes } from 'node:crypto';
import { KEYS } from '../../app/client/profile/self.ts';
import { linesOf } from '../../app/client/store/statement-rows.ts';
import { makeCard } from '../../app/protocol/envelope/card.ts';
import { DEFAULT_PORTS } from '../../app/protocol/envelope/fields.ts';
import { withoutExtension } from '../../app/protocol/envelope/pasted-line.ts';
import { GroupLog } from '../../app/protocol/groups/group-log.ts';
import { signedGroupUrlOf } from '../../app/protocol/groups/group-statement.ts';
import { createRelayCertificate } from '../../app/protocol/security/certificate.ts';
import { authorityOf } from '../../app/protocol/statements/credential.ts';
import { encryptionKeyOf, Identity } from '../../app/protocol/statements/keys.ts';
import { signStatement } from '../../app/protocol/statements/statement.ts';
import { teamUrlOf } from '../../app/protocol/statements/team-log.ts';
import { peek } from './in-process.ts';
import { correspondent } from './letters.ts';

const RELAY = { host: 'relay.invalid', ports: DEFAULT_PORTS, pin: '00'.repeat(32) };

export function signer(name, relay = RELAY, secret = randomBytes(32)) {
  const identity = new Identity(secret);
  const devices = [{ url: `dpp:///${name}`, encryptionKey: encryptionKeyOf(secret) }];
  const card = makeCard(identity, { revision: 1, name, relay, devices }).line;
  return { name, identity, url: identity.url, card };
}

/** The keys of a running profile, for statements that its client would never sign. */
export async function signerOf({ folder, me }) {
  const identity = new Identity((await peek(folder, (database) => KEYS.read(database))).identity);
  return { name: me.name, identity, url: identity.url, card: withoutExtension(me.card) };
}

export const storedLog = async ({ folder }, url) =>
  GroupLog.of(
    url,
    (await peek(folder, ({ reader }) => linesOf(reader, url))).map(({ line }) => line),
  );

export const startLog = (founder, others, id = 'id') =>
  GroupLog.of(signedGroupUrlOf(founder.url, id)).withOwn(
    founder.identity,
    { kind: 'start', id, name: 'Ops', add: [founder, ...others].map(({ card }) => card) },
    1,
  );

function draftOf({
  add = undefined,
  remove = undefined,
  promote = undefined,
  dismiss = undefined,
  ...rest
}) {
  const urlsOf = (people) => people?.map(({ url }) => url);
  return {
    kind: 'change',
    add: add?.map(({ card }) => card),
    remove: urlsOf(remove),
    promote: urlsOf(promote),
    dismiss: urlsOf(dismiss),
    ...rest,
  } as const;
}

/** The log after these changes, each of them [author, change]. */
export const changed = (log, ...changes) =>
  changes.reduce(
    (each, [author, change]) => each.withOwn(author.identity, draftOf(change), 0),
    log,
  );

/** A statement that follows the log's last one, whether or not it would be admitted. */
export function unchecked(log, author, change) {
  const last = log.statements.at(-1);
  const body = {
    clock: Math.max(...log.statements.map((each) => each.body?.clock ?? 0)) + 1,
    ...draftOf(change),
  };
  return signStatement(log.url, author.identity, body, [last.id]).line;
}

/** Padding that brings the log to within three characters of this length. */
export function filled(log, author, length, change = {}) {
  const bare = unchecked(log, author, { ...change, padding: '' }).length;
  const padding = 'x'.repeat(Math.floor(((length - log.length - bare) * 3) / 4));
  return unchecked(log, author, { ...change, padding });
}

export const linesIn = (log) => log.statements.map(({ line }) => line);

export const united = (first, ...others) => first.with(others.flatMap(linesIn));

export const newRelayAuthority = async () =>
  authorityOf(await createRelayCertificate('grooveDNS://relay.invalid', Buffer.alloc(1), 0));

/** What a relay states when it removes someone. */
export const removalOf = ({ pin, signer: relayKey }, identity) =>
  signStatement(teamUrlOf(pin), relayKey, {
    kind: 'removed',
    user: randomBytes(32).toString('base64url'),
    identity,
  });

/** Leaves a letter to a group at the relay, in someone's name. */
export async function sendAs(author, relay, recipient, url, content) {
  const roster = { name: { text: 'Ops', clock: 0 }, members: [] };
  const envelope = await correspondent(author.name, recipient, undefined, author.identity).seal(
    { kind: 'roster', roster, ...content },
    { to: [url], conversation: url, card: undefined },
  );
  await (await relay.stranger()).deposit({ identityUrl: recipient.me.identityUrl }, [envelope]);
}
