/** Puts the changes to a group into words: lines in its conversation, and the latest under its name. */
import type { GroupRoster } from '../../protocol/envelope/content.ts';
import { isIn, memberOf, presentIn } from '../../protocol/envelope/group-roster.ts';
import type { GroupLog } from '../../protocol/groups/group-log.ts';
import type { Effects, GroupSettings } from '../../protocol/groups/group-statement.ts';
import type { Change } from '../store/commits.ts';
import { shownName } from '../store/conversation-rows.ts';
import type { Conversation } from '../store/conversation-rows.ts';
import { addNotice } from '../store/notice-rows.ts';
import { isNameTaken } from '../store/people.ts';

const NAMES_IN_A_LINE = 3;
const RENAMED = 'renamed the group';

interface Changes {
  readonly before: GroupRoster;
  readonly after: GroupRoster;
  readonly effects: Effects[];
  readonly departed: Set<string>;
  readonly log: GroupLog;
}

/** Where names are looked up. */
type Names = Pick<Change, 'sql' | 'self'> & Pick<Changes, 'log'>;

/** The group as the lines so far have told it. */
interface Told {
  readonly present: Set<string>;
  name: string;
}

interface Line {
  readonly text: string;
  /** Under the group's name, which it need not repeat. */
  readonly brief?: string;
}

export async function noteChanges(
  change: Change,
  group: Conversation,
  changes: Changes,
): Promise<void> {
  const { before, after } = changes;
  const ownUrl = change.self.identity.url;
  const wasIn = isIn(memberOf(before, ownUrl));
  if (!wasIn && !isIn(memberOf(after, ownUrl))) return;
  const names = { ...change, log: changes.log };
  const lines = wasIn ? await linesFor(names, changes) : [await welcome(names, changes)];
  // A stranger must not be able to add rows without end.
  if (group.standing === 'contact' || before.members.length === 0)
    for (const { text } of lines) await addNotice(change, group, text);
  const last = lines.at(-1);
  if (last)
    await change.sql.run(
      'UPDATE groups SET news = ? WHERE id = ?',
      last.brief ?? last.text,
      group.id,
    );
}

async function welcome(names: Names, { effects }: Changes): Promise<Line> {
  const ownUrl = names.self.identity.url;
  const { author, isAsked } = effects.findLast(({ added }) => added.includes(ownUrl)) ?? {};
  if (isAsked) return { text: 'You joined' };
  if (author === undefined) return { text: 'You are in the group again' };
  return {
    text:
      author === ownUrl ? 'You started the group' : `${await namesOf(names, [author])} added you`,
  };
}

async function linesFor(
  names: Names,
  { before, after, effects, departed }: Changes,
): Promise<Line[]> {
  const told: Told = { present: presentIn(before), name: before.name.text };
  const lines: Line[] = [];
  for (const each of effects) {
    const stays = (identityUrl: string): boolean => !departed.has(identityUrl);
    const line = await lineFor(
      names,
      { ...each, added: each.added.filter(stays), removed: each.removed.filter(stays) },
      told,
    );
    if (line) lines.push(line);
  }

  // What is left is nobody's doing: a departure, or a change that has lost to one made at the same time.
  const present = presentIn(after);
  for (const identityUrl of new Set([...told.present, ...present])) {
    if (told.present.has(identityUrl) === present.has(identityUrl)) continue;
    const name = await namesOf(names, [identityUrl]);
    const who = identityUrl === names.self.identity.url ? 'You are' : `${name} is`;
    if (departed.has(identityUrl)) lines.push({ text: `${name} has left the team` });
    else
      lines.push({
        text: `${who} ${present.has(identityUrl) ? 'in the group again' : 'no longer in the group'}`,
      });
  }
  if (told.name !== after.name.text)
    lines.push({ text: `The group is named “${after.name.text}”` });
  return lines;
}

/** Undefined if it has nothing that was not told before. */
async function lineFor(names: Names, effects: Effects, told: Told): Promise<Line | undefined> {
  const { author, name = told.name, promoted, isRestricted, settings = {} } = effects;
  const added = effects.added.filter((each) => !told.present.has(each));
  const removed = effects.removed.filter((each) => told.present.has(each));
  const about = async (
    people: string[],
    words: (them: string) => string,
  ): Promise<string | false> => people.length > 0 && words(await namesOf(names, people));
  const isOther = (identityUrl: string): boolean => identityUrl !== author;
  const deeds = [
    await about(added, (them) => `added ${them}`),
    await about(removed.filter(isOther), (them) => `removed ${them}`),
    name !== told.name && RENAMED,
    promoted.includes(author) && 'became an administrator',
    await about(promoted.filter(isOther), (them) => `named ${them} as administrator`),
    await about(effects.dismissed.filter(isOther), (them) => `dismissed ${them} as administrator`),
    effects.dismissed.includes(author) && 'stepped down as administrator',
    isRestricted === true && 'restricted changes to administrators',
    isRestricted === false && 'opened changes to all members',
    ...deedsFor(settings),
    removed.includes(author) && 'left',
  ].filter((deed) => deed !== false);
  for (const each of added) told.present.add(each);
  for (const each of removed) told.present.delete(each);
  told.name = name;
  if (deeds.length === 0) return undefined;
  const who = author === names.self.identity.url ? 'You' : await namesOf(names, [author]);
  if (effects.isAsked && added.length > 0 && deeds.length === 1)
    return {
      text: `${await namesOf(names, added)} joined the open group${who === 'You' ? '' : ` via ${who}`}`,
    };
  const inFull = deeds.map((deed) => (deed === RENAMED ? `${RENAMED} to “${name}”` : deed));
  return { text: `${who} ${inFull.join(' and ')}`, brief: `${who} ${deeds.join(' and ')}` };
}

const deedsFor = ({ topic, openTo, sharesHistory }: Partial<GroupSettings>): (string | false)[] => [
  topic !== undefined && (topic ? `set the topic to “${topic}”` : 'removed the topic'),
  openTo !== undefined &&
    (openTo ? 'opened the group to the team' : 'closed the group to the team'),
  sharesHistory !== undefined &&
    (sharesHistory ? 'let newcomers read recent messages' : 'hid earlier messages from newcomers'),
];

async function namesOf(names: Names, identityUrls: string[]): Promise<string> {
  const some = await Promise.all(
    identityUrls.slice(0, NAMES_IN_A_LINE).map((each) => nameOf(names, each)),
  );
  const more = identityUrls.length - some.length;
  return some.join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** Someone who has come and gone since we last heard is known only from the log. */
async function nameOf({ sql, self, log }: Names, identityUrl: string): Promise<string> {
  if (identityUrl === self.identity.url) return 'you';
  const row = await sql.get<{ name: string }>(
    `SELECT ${shownName('contacts')} AS name FROM contacts WHERE identity_url = ?`,
    identityUrl,
  );
  const card = row ? undefined : log.cardOf(identityUrl);
  if (!card) return row?.name ?? 'someone';
  return ((await isNameTaken(sql, card)) ? '~' : '') + card.name;
}
