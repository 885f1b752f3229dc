/** Signs into a group's log what we know and it lacks: departures, and the changes of members with Furrow 0.1. */
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import { clockOf, isIn, memberOf, presentIn } from '../../protocol/envelope/group-roster.ts';
import type { Draft, GroupLog } from '../../protocol/groups/group-log.ts';
import { overlayOf } from '../../protocol/groups/projection.ts';
import { teamBodyOf } from '../../protocol/statements/team-log.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import { announce } from '../sending/roster-letters.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { readLog } from '../store/group-logs.ts';
import { departedAmong, readRoster, setUntoldDeparture } from '../store/group-rows.ts';
import { RELAY_CREDENTIAL, statementsAbout } from '../store/statement-rows.ts';
import { replaceLog } from './rosters.ts';

/** Nothing is signed that we have no right to, or that the log has no room for. Says whether anything was. */
export async function signPending(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
): Promise<boolean> {
  const { sql, self } = change;
  const stored = await readLog(change, group.identityUrl);
  if (group.standing !== 'contact' || !stored.membership.isMember(self.identity.url)) return false;
  const roster = await readRoster(change, group);
  if (!isIn(memberOf(roster, self.identity.url))) return false;

  let log = stored;
  const sign = (draft: Draft, clock: number): void => {
    log = unlessMalformed(() => log.withOwn(self.identity, draft, clock)) ?? log;
  };
  for (const identityUrl of await departedAmong(sql, presentIn(stored.roster))) {
    const draft = await departureOf(change, identityUrl);
    if (draft) sign(draft, clockOf(roster) + 1);
  }
  // The overlay's own clock, so that this outdates no later change which we have not heard of.
  const overlay = overlayOf(roster, stored.roster);
  for (const draft of draftsFor(overlay, log, self.identity.url)) sign(draft, clockOf(overlay));
  if (log === stored) return false;

  const written = await replaceLog(change, group, roster, stored, log);
  const statements = log.statementsSince(stored);
  await announce(change, channels, written, {
    statements,
    concerned: statements.flatMap(({ added }) => added),
  });
  await setUntoldDeparture(sql, group, false);
  return true;
}

/** Undefined unless our own relay has stated it. */
async function departureOf({ sql, self }: Change, identityUrl: string): Promise<Draft | undefined> {
  const credential = await RELAY_CREDENTIAL.read(sql);
  const stated = await statementsAbout(sql, identityUrl, self.membership.relay.pin);
  const removal = stated.find((each) => teamBodyOf(each)?.kind === 'removed');
  if (credential === undefined || !removal) return undefined;
  return { kind: 'departed', remove: [identityUrl], credential, statements: [removal.line] };
}

/** Removals come apart from the rest, since a full log has room only for them. */
function draftsFor(
  overlay: GroupRoster,
  { membership, roster }: GroupLog,
  ownUrl: string,
): Draft[] {
  const remove = overlay.members
    .filter((each) => !isIn(each))
    .map(({ identityUrl }) => identityUrl)
    .filter((each) => membership.isMember(each) && membership.mayRemove(ownUrl, each));
  const add = overlay.members.flatMap(({ identityUrl, card }) =>
    card === undefined || membership.isMember(identityUrl) ? [] : card,
  );
  const { text } = overlay.name;
  const name = text === '' || text === roster.name.text ? undefined : text;
  const drafts: Draft[] = [];
  if (remove.length > 0) drafts.push({ kind: 'change', remove });
  if (add.length > 0 || name !== undefined) drafts.push({ kind: 'change', name, add });
  return drafts;
}

/** For when a device of ours with Furrow 0.1 has left. If we are the only administrator, nobody else could sign it. */
export async function signOwnLeaving(
  change: Change,
  channels: OpenChannels,
  group: Conversation,
): Promise<void> {
  const { identity } = change.self;
  const [roster, stored] = [
    await readRoster(change, group),
    await readLog(change, group.identityUrl),
  ];
  if (isIn(memberOf(roster, identity.url)) || !stored.membership.isAdministrator(identity.url))
    return;
  const log = unlessMalformed(() =>
    stored.withOwn(identity, { kind: 'change', remove: [identity.url] }, clockOf(roster)),
  );
  if (log)
    await announce(change, channels, await replaceLog(change, group, roster, stored, log), {
      concerned: [identity.url],
    });
}
