import { beforeAll, expect, test } from 'vitest';
import { newDeviceUrl } from '../../../app/protocol/addressing/urls.ts';
import { createRelayCertificate } from '../../../app/protocol/security/certificate.ts';
import { authorityOf } from '../../../app/protocol/statements/credential.ts';
import {
  faultOfSize,
  logOf,
  MAX_KEYS,
  mergeLogs,
  parseLog,
  speaksFor,
  withRevocation,
  withStatement,
} from '../../../app/protocol/statements/device-log.ts';
import { signAddition, signConsent } from '../../../app/protocol/statements/device-statements.ts';
import { Identity, newPrivateKey, Signer } from '../../../app/protocol/statements/keys.ts';

let relay;
let otherRelay;

beforeAll(async () => {
  const create = async () =>
    authorityOf(await createRelayCertificate('grooveDNS://r', Buffer.of(1), 0));
  [relay, otherRelay] = await Promise.all([create(), create()]);
});

function newDevice(url = newDeviceUrl()) {
  const signer = new Signer(newPrivateKey());
  return { signer, url, added: { key: signer.key, url, sstp: signer.key } };
}

/** Ann's desk has linked her laptop. */
function ann() {
  const identity = new Identity(newPrivateKey());
  const owner = { identityUrl: identity.url, identityKey: identity.key, pin: relay.pin };
  const [desk, laptop] = [newDevice(), newDevice()];
  const adding = (by, { added }) => signAddition(identity.url, by.signer ?? by, added);
  const log = logOf(owner, [adding(identity, desk), adding(desk, laptop)]);
  const revoking = (from, by, devices, rest = {}) =>
    withRevocation(from, by.signer, {
      urls: devices.map(({ url }) => url),
      listedUrls: [],
      credential: by.credential,
      ...rest,
    });
  const parse = (statements) =>
    parseLog(
      owner,
      statements.map(({ line }) => line),
    );
  return { identity, owner, desk, laptop, log, adding, revoking, parse };
}

const urlsOf = (items) =>
  (items.keys instanceof Array ? items.keys : items).map(({ url }) => url).sort();

test("after a revocation, neither the revoked key nor the identity's adds anything, whatever its place", () => {
  const { identity, owner, desk, laptop, log, adding, revoking } = ann();
  const after = revoking(log, desk, [laptop]);
  const forged = [
    adding(laptop, newDevice()),
    adding(identity, newDevice()),
    adding(identity, newDevice(desk.url)),
    adding(identity, { added: { ...desk.added, url: newDeviceUrl() } }),
    adding(identity, laptop),
  ];
  for (const statements of [
    [...forged, ...after.statements],
    [...after.statements, ...forged],
  ])
    expect(logOf(owner, statements).keys).toMatchObject([desk.added]);
  expect(speaksFor(log, identity.key, desk.url)).toBe(true);
  expect(speaksFor(after, identity.key, desk.url)).toBe(false);
});

test('a device that a survivor links during a revocation stays, and one that the revoked device links does not', () => {
  const { desk, laptop, log, adding, revoking } = ann();
  const [phone, thiefs] = [newDevice(), newDevice()];
  const meanwhile = withStatement(withStatement(log, adding(desk, phone)), adding(laptop, thiefs));
  const revoked = revoking(log, desk, [laptop]);
  for (const merged of [mergeLogs(meanwhile, revoked), mergeLogs(revoked, meanwhile)])
    expect(urlsOf(merged)).toEqual(urlsOf([desk, phone]));
});

test("a key that hides behind another device's URL does not outlive a revocation, and the signer's own key does", () => {
  const { desk, laptop, log, adding, revoking } = ann();
  const phone = newDevice();
  const added = [
    adding(desk, phone),
    adding(laptop, newDevice(phone.url)),
    adding(laptop, newDevice(desk.url)),
  ];
  const after = revoking(added.reduce(withStatement, log), desk, [laptop]);
  expect(after.keys).toMatchObject([desk.added]);
});

test("the identity's key speaks for a spared device alone, and cannot give it a key without consent", () => {
  const { identity, desk, laptop, log, adding, revoking } = ann();
  const old = newDevice();
  const after = revoking(log, desk, [laptop], { listedUrls: [desk.url, laptop.url, old.url] });
  expect([old, desk, laptop].map(({ url }) => speaksFor(after, identity.key, url))).toEqual([
    true,
    false,
    false,
  ]);
  expect(urlsOf(withStatement(after, adding(identity, old)))).toEqual([desk.url]);
  const upgraded = withStatement(after, signConsent(identity.url, relay, adding(identity, old)));
  expect([old.signer, identity].map(({ key }) => speaksFor(upgraded, key, old.url))).toEqual([
    true,
    false,
  ]);
});

test('a fork is refused, unless it was witnessed, and blocks no later change', () => {
  const { desk, laptop, log, adding, revoking } = ann();
  const [owners, thiefs] = [revoking(log, desk, [laptop]), revoking(log, laptop, [desk])];
  const witnessed = [owners.revocations[0].id];
  expect(() => mergeLogs(owners, thiefs)).toThrow(/contradicts a revocation/);
  expect(() => mergeLogs(owners, thiefs, { witnessed, isFromRelay: true })).toThrow(
    /contradicts a revocation/,
  );
  expect(urlsOf(mergeLogs(thiefs, owners, { witnessed }))).toEqual([desk.url]);
  expect(urlsOf(mergeLogs(thiefs, owners, { isFromRelay: true }))).toEqual([desk.url]);
  const phone = newDevice();
  expect(urlsOf(mergeLogs(owners, withStatement(owners, adding(desk, phone))))).toEqual(
    urlsOf([desk, phone]),
  );
});

test('a replayed log changes nothing', () => {
  const { desk, laptop, log, revoking } = ann();
  const after = revoking(log, desk, [laptop]);
  expect(mergeLogs(after, log)).toEqual(after);
});

test('a forged, moved or out-of-order statement is refused with its cause', () => {
  const { identity, desk, laptop, log, adding, revoking, parse } = ann();
  const phone = newDevice();
  const twice = revoking(withStatement(revoking(log, desk, [laptop]), adding(desk, phone)), desk, [
    phone,
  ]);
  const [first, second] = twice.revocations;
  expect(parse(twice.statements.toReversed()).revocations).toHaveLength(2);
  expect(() => parse([...log.statements, second])).toThrow(/out of order/);
  expect(() => parse([log.statements[1], first])).toThrow(/key that does not count/);
  expect(() =>
    parse([{ line: first.line.replace(/.(?=.{9}$)/, (one) => (one === 'A' ? 'B' : 'A')) }]),
  ).toThrow(/signature is false/);
  expect(() => ann().parse(log.statements)).toThrow(/signature is false/);
  expect(() => parse([{ line: first.line.slice(9) }])).toThrow(/damaged/);

  expect(() => parse(revoking(log, otherRelay, [desk]).statements)).toThrow(/another team's relay/);
  expect(() =>
    parse(revoking(log, { ...laptop, credential: relay.credential }, [desk]).statements),
  ).toThrow(/not the relay's/);
  const unasked = signConsent(identity.url, relay, adding(relay, phone));
  expect(() => parse([unasked])).toThrow(/did not ask for/);
});

test('a log holds 64 keys, and no flood of additions keeps a revocation out', () => {
  const { desk, laptop, log, adding, revoking, parse } = ann();
  const flood = (by, count) => Array.from({ length: count }, () => adding(by, newDevice()));
  const full = parse([...log.statements, ...flood(laptop, MAX_KEYS - 2)]);
  expect(() => parse([...full.statements, ...flood(laptop, 1)])).toThrow(/more than 64/);
  expect(() => mergeLogs(full, parse([...log.statements, ...flood(desk, 1)]))).toThrow(
    /more than 64/,
  );
  expect(urlsOf(mergeLogs(full, revoking(log, desk, [laptop])))).toEqual([desk.url]);
});

test('a log has room for 70 lost devices, and the administrator can still revoke in a full one', () => {
  const { desk, laptop, log, adding, revoking, parse } = ann();
  let full = log;
  for (;;) {
    const lost = newDevice();
    const next = revoking(withStatement(full, adding(laptop, lost)), laptop, [lost]);
    if (faultOfSize(next)) {
      expect(() => parse(next.statements)).toThrow(/too long/);
      break;
    }
    full = next;
  }
  expect(full.revocations.length).toBeGreaterThanOrEqual(70);
  expect(urlsOf(mergeLogs(full, parse(revoking(full, relay, [laptop]).statements)))).toEqual([
    desk.url,
  ]);
});
