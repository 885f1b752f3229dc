/** Statements about devices and teams, and the messages and lines that carry them. */
import { readAnnouncement } from '../../app/protocol/envelope/announcement.ts';
import { mergeCards } from '../../app/protocol/envelope/card-merging.ts';
import { countersigned, makeCard, parseCard, withLog } from '../../app/protocol/envelope/card.ts';
import {
  formatDeviceRequest,
  parseDeviceRequest,
} from '../../app/protocol/envelope/device-request.ts';
import { DEFAULT_PORTS } from '../../app/protocol/envelope/fields.ts';
import { formatLine } from '../../app/protocol/envelope/pasted-line.ts';
import {
  decodeStatementsMessage,
  encodeStatementsMessage,
} from '../../app/protocol/extensions/statements.ts';
import { createRelayCertificate } from '../../app/protocol/security/certificate.ts';
import { StatementSet } from '../../app/protocol/statements/comparison.ts';
import { authorityOf, keyIn } from '../../app/protocol/statements/credential.ts';
import {
  mergeLogs,
  parseLog,
  withRevocation,
  withStatement,
} from '../../app/protocol/statements/device-log.ts';
import { signAddition, signConsent } from '../../app/protocol/statements/device-statements.ts';
import { Identity, Signer } from '../../app/protocol/statements/keys.ts';
import { signStatement } from '../../app/protocol/statements/statement.ts';
import {
  accountIn,
  standingIn,
  teamBodiesOf,
  teamReader,
  teamUrlOf,
  witnessedIn,
} from '../../app/protocol/statements/team-log.ts';
import { rest } from '../../app/protocol/wire/layout.ts';
import { cases, pasted } from './targets.ts';

const keyFrom = (byte) => Buffer.alloc(32, byte);
const identity = new Identity(keyFrom(1));
const [desk, laptop, phone] = [2, 3, 4].map((byte) => {
  const signer = new Signer(keyFrom(byte));
  return { signer, added: { key: signer.key, url: `dpp:///${byte}`, sstp: signer.key } };
});

const bytesOf = ({ line }) => Buffer.from(line, 'base64url');

/** Damage behind a signature that is made right again, as the holder of the key could. */
function resigned(subject, signer, statement, parse) {
  return cases([bytesOf(statement).subarray(0, -64)], (signed) => {
    const signature = signer.sign(
      'furrow statement 1',
      Buffer.concat([Buffer.from(`${subject}\0`), signed]),
    );
    return parse(Buffer.concat([signed, signature]).toString('base64url'));
  });
}

const newRelay = async () =>
  authorityOf(await createRelayCertificate('grooveDNS://r', Buffer.of(1), 0));

async function devices() {
  const relay = await newRelay();
  const endpoint = { host: 'relay.example', ports: DEFAULT_PORTS, pin: relay.pin };
  const listed = [desk, laptop].map(({ added: { url } }) => ({ url, encryptionKey: keyFrom(9) }));
  const bare = makeCard(identity, { revision: 1, name: 'Ann', relay: endpoint, devices: listed });
  const adding = (by, { added }) => signAddition(identity.url, by, added);
  const open = [adding(identity, desk), adding(desk.signer, laptop)].reduce(
    withStatement,
    bare.log,
  );
  const urls = [laptop.added.url];
  const closed = withRevocation(open, desk.signer, { urls, listedUrls: ['dpp:///old'] });
  const consent = signConsent(identity.url, relay, adding(identity, phone));
  const address = { ...endpoint, host: 'new.example', webUrl: 'https://new.example/' };
  const card = countersigned({ ...withLog(bare, closed), address }, desk.signer);
  const merge = (line) =>
    mergeLogs(open, parseLog(bare.log.owner, [...open.statements.map((each) => each.line), line]));

  const extension = Buffer.from(card.line.split('/more/')[1], 'base64url').subarray(2, -4);
  const framed = (bytes) => formatLine('card', rest, Buffer.of(), bytes).split('/more/')[1] ?? '';
  return [
    ...resigned(identity.url, desk.signer, open.statements[1], merge),
    ...resigned(identity.url, desk.signer, closed.revocations[0], merge),
    ...resigned(identity.url, relay.signer, consent, merge),
    ...cases([extension], (bytes) =>
      mergeCards(card, parseCard(`${bare.line}/more/${framed(bytes)}`)),
    ),
    ...pasted(formatDeviceRequest(identity, phone.added), parseDeviceRequest),
    ...cases([Buffer.from(relay.credential, 'base64url')], (bytes) =>
      keyIn(bytes.toString('base64url'), relay.pin),
    ),
  ];
}

async function team() {
  const relay = await newRelay();
  const subject = teamUrlOf(relay.pin);
  const about = { user: identity.key, identity: identity.url, at: 1 };
  const statements = [
    { kind: 'removed', ...about },
    { kind: 'locked', ...about, isLocked: true },
    {
      kind: 'witness',
      ...about,
      revocation: identity.key,
      parent: identity.key,
      keys: [desk.added],
      spared: ['dpp:///old'],
    },
    { kind: 'joined', ...about, account: 'grooveAccount://a@' },
  ].map((body) => signStatement(subject, relay.signer, body));
  const read = teamReader(relay.pin, relay.credential);
  const follow = (line) => {
    const bodies = teamBodiesOf([...statements, read(line)]);
    return [standingIn(bodies), accountIn(bodies), witnessedIn(bodies)];
  };
  const address = { kind: 'address', host: 'new.example', ports: DEFAULT_PORTS, at: 1 };
  const announce = (statement) => readAnnouncement({ ...relay, statement }, relay.pin);
  const set = new StatementSet(statements);
  const list = set.answer({ ranges: [{ prefix: '', digest: '' }] });
  const messages = [set.opening(), list, new StatementSet().answer(list)].map((comparison) =>
    encodeStatementsMessage({ type: 'compare', comparison }),
  );
  return [
    ...statements.flatMap((each) => resigned(subject, relay.signer, each, follow)),
    ...resigned(subject, relay.signer, signStatement(subject, relay.signer, address), announce),
    ...cases(messages, (bytes) => set.answer(decodeStatementsMessage(bytes)?.comparison ?? {})),
  ];
}

export const STATEMENT_TARGETS = { 'device logs': devices, "a team's log": team };
