/** A group's statements, and the letter that carries them. */
import { content } from '../../app/protocol/envelope/content.ts';
import { DEFAULT_PORTS } from '../../app/protocol/envelope/fields.ts';
import { GroupLog } from '../../app/protocol/groups/group-log.ts';
import { parseTrustedStatement, signStatement } from '../../app/protocol/statements/statement.ts';
import { MalformedError } from '../../app/protocol/wire/reader.ts';
import {
  changed,
  newRelayAuthority,
  removalOf,
  signer,
  startLog,
  unchecked,
} from '../support/group-logs.ts';
import { cases } from './targets.ts';

/** Damage behind a signature that is made right again, as a member could do it. */
function resigned(log, author, json) {
  const body = unlessNotJson(json);
  const { line } = signStatement(log.url, author.identity, body, [log.statements.at(-1).id]);
  const next = log.with([line]);
  // What follows from an admitted statement must be something that every client takes.
  content.parse({ kind: 'roster', roster: next.roster });
}

function unlessNotJson(json) {
  try {
    return JSON.parse(json.toString());
  } catch (cause) {
    throw new MalformedError('not JSON', { cause });
  }
}

export const GROUP_TARGETS = {
  async groups() {
    const authority = await newRelayAuthority();
    const relay = { host: 'relay.invalid', ports: DEFAULT_PORTS, pin: authority.pin };
    const [ann, bob, cat, dan] = ['Ann', 'Bob', 'Cat', 'Dan'].map((name) => signer(name, relay));
    const log = changed(startLog(ann, [bob, cat]), [ann, { promote: [bob] }]);
    const evidence = {
      credential: authority.credential,
      statements: [removalOf(authority, cat.url).line],
    };
    const statements = [
      { name: 'New', add: [dan], promote: [dan] },
      { remove: [cat], dismiss: [bob], isRestricted: true },
      { remove: [ann] },
      { kind: 'departed', remove: [cat], ...evidence },
      { kind: 'poll', question: 'Lunch?' },
    ].map((change) => parseTrustedStatement(log.url, unchecked(log, ann, change)));
    const steps = [log.set.opening(), GroupLog.of(log.url).set.answer(log.set.opening())];
    return [
      ...cases(
        statements.map(({ line }) => Buffer.from(line, 'base64url')),
        (input) => log.with([input.toString('base64url')]),
      ),
      ...cases(
        statements.map(({ body }) => JSON.stringify(body)),
        (input) => resigned(log, ann, input),
      ),
      ...cases(
        steps.map((step) => JSON.stringify({ kind: 'roster', roster: log.roster, log: step })),
        (input) => {
          const { data } = content.safeParse(unlessNotJson(input));
          if (data?.kind !== 'roster') throw new MalformedError('not a roster');
          log.set.answer(data.log ?? {});
        },
      ),
    ];
  },
};
