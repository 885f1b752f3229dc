/** `furrow manage` against a real relay process, with a recorder between the two. */
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { parseInvitation } from '../../app/protocol/envelope/invitation.ts';
import { encodeOperation, encodeResponse } from '../../app/protocol/management/operations.ts';
import { parseFragment } from '../../app/protocol/management/secured.ts';
import { Fault, FAULTS, formatFault, parseEnvelope } from '../../app/protocol/management/soap.ts';
import { canonical } from '../../app/protocol/management/xml.ts';
import { expectEvents, run, startTeam, succeed } from '../support/processes.ts';
import { eventually, freePort } from '../support/scratch.ts';

const faultIn = (answer) => Number(/<faultCode>(\d+)/.exec(answer)?.[1]);
const withFragment = (envelope, change) =>
  envelope.replace(/(?<=data=")[^"]+/, (data) =>
    Buffer.from(change(Buffer.from(data, 'base64').toString())).toString('base64'),
  );
const flipped = (envelope, attribute) =>
  withFragment(envelope, (fragment) =>
    fragment.replace(new RegExp(`(?<= ${attribute}=")[^"]+`), (value) => {
      const bytes = Buffer.from(value, 'base64');
      bytes[bytes.length - 5] ^= 1;
      return bytes.toString('base64');
    }),
  );

async function managedTeam({ isTrusted = true, creating = [] } = {}) {
  const [port, recorderPort] = [await freePort(), await freePort()];
  const team = await startTeam({ creating, serving: ['--management-port', port] });
  const post = async (body, headers = { 'Content-Type': 'text/xml' }) =>
    (
      await fetch(`http://127.0.0.1:${port}/SOAP`, {
        method: 'POST',
        headers,
        body: Buffer.from(body),
      })
    ).text();
  const wire = {
    requests: [],
    answers: [],
    changeRequest: (body) => body,
    changeAnswer: (body) => body,
  };
  const recorder = createServer(async (request, response) => {
    const body = await text(request);
    wire.requests.push(body);
    wire.answers.push(await post(wire.changeRequest(body)));
    response.end(wire.changeAnswer(wire.answers.at(-1)));
  }).listen(recorderPort, '127.0.0.1');
  onTestFinished(() => void recorder.close());

  const data = ['--data', join(team.folder, 'manager')];
  const manage = (args, options?) => succeed(['manage', ...args, ...data], options);
  const relay = (args, options?) => succeed(['relay', ...args, '--data', team.data], options);
  const [serverId] = await Promise.all([
    relay(['identity', '--url', `http://127.0.0.1:${recorderPort}`]),
    manage(['init', '--host', 'admin.test']),
  ]);
  await manage(['connect', '-'], { input: serverId });
  const trust = async () => relay(['managers', 'add', '-'], { input: await manage(['identity']) });
  if (isTrusted) await trust();
  return {
    team,
    post,
    wire,
    manage,
    relay,
    trust,
    attempt: (args) => run(['manage', ...args, ...data]),
    users: async () => JSON.parse(await relay(['users', '--json'])),
    /** Those that were sent since the last call. */
    methods: () => wire.requests.splice(0).map((body) => /Body><(\w+)/.exec(body)[1]),
  };
}

test('every operation, the first rebuild, and another after a restore', async () => {
  const { team, manage, relay, users, methods } = await managedTeam();
  const backup = join(team.folder, 'empty.backup');
  await relay(['backup', backup]);
  const list = join(team.folder, 'people.csv');
  writeFileSync(
    list,
    Buffer.from('Name;E-Mail\r\n"Müller; Zoë";z@example.com\r\n=Bob;\r\n', 'latin1'),
  );
  const printed = await manage(['import', list]);
  expect(printed).toMatch(
    /^name,email,invitation\nMüller; Zoë,z@example.com,furrow:join.*\n'=Bob,,furrow:join/,
  );
  // Users are saved once the relay has taken them, so the first rebuild has none to send.
  expect(methods()).toEqual([
    'Registration',
    'userAdd',
    'RelayQuiescent',
    'RelayQuiescent',
    'userAdd',
  ]);
  expect(await manage(['import', list])).toBe(printed);

  const [zoe, cat] = [team.newProfile(), team.newProfile()];
  await zoe.succeed(['join', /furrow:\S+/.exec(printed)[0]]);
  await cat.succeed(['join', await manage(['invite', 'Cat'])]);
  await zoe.succeed(['send', 'Cat', 'hello']);
  expect(await users()).toMatchObject([
    { name: '', state: 'invited' },
    { name: 'Cat', queuedMessages: 1 },
    { name: 'Müller; Zoë' },
  ]);
  await manage(['users', 'purge', 'Cat']);
  const listener = await cat.listen();
  await manage(['users', 'lock', 'cat']);
  await eventually(() => expect(listener.stderr).toMatch(/locked/));
  expect((await users())[1]).toMatchObject({ state: 'locked', queuedMessages: 0 });
  await manage(['users', 'unlock', 'Cat']);
  await manage(['settings', '--quota', '10']);
  await manage(['settings', '--lifetime', '3']);
  await manage(['deactivate']);
  expect(JSON.parse(await relay(['settings', '--json']))).toMatchObject({
    isActive: false,
    deviceQuotaMegabytes: 10,
    identityLifetimeDays: 3,
    purgeEnabled: true,
  });
  await manage(['activate']);
  expect(new Set(methods())).toEqual(
    new Set(['userAdd', 'userPurge', 'accountModify', 'RelayDefault', 'RelayQuiescent']),
  );

  await team.relay.stop();
  const restored = ['--data', join(team.folder, 'restored')];
  await succeed(['relay', 'restore', backup, ...restored]);
  await team.serve(restored);
  await manage(['users', 'lock', '=Bob']);
  expect(methods()).toEqual([
    'accountModify',
    'Registration',
    'accountModify',
    'RelayQuiescent',
    'userAdd',
    'RelayQuiescent',
    'accountModify',
  ]);
  // Members who joined after the backup register again, on the relay's own word that they had.
  await eventually(async () =>
    expect(await succeed(['relay', 'users', ...restored])).toMatch(/joined {3}Cat/),
  );
  await zoe.succeed(['send', 'Cat', 'back', '--timeout', '60']);
  await expectEvents(listener, 'message', [{ text: 'hello' }, { text: 'back' }]);
  const first = await manage(['invite', 'Cat']);
  await manage(['users', 'remove', 'Cat']);
  expect(await manage(['invite', 'Cat'])).not.toBe(first);
});

test('a stranger, a tampered request, a replayed one and a forged answer all change nothing', async () => {
  const { post, wire, manage, attempt, trust, users } = await managedTeam({ isTrusted: false });
  expect((await attempt(['invite', 'Ann'])).stderr).toMatch(/fault 305.*furrow relay managers add/);
  await trust();
  wire.requests.length = 0;
  await manage(['invite', 'Ann']);
  await manage(['users', 'lock', 'Ann']);
  const [registration, lock] = [wire.requests[0], wire.requests.at(-1)];
  const deactivation = wire.requests[2];
  await manage(['users', 'unlock', 'Ann']);

  // The text of the Registration's answer is known, and so is its keystream.
  const encrypted = (envelope) => parseFragment(parseEnvelope('response', envelope).fragment);
  const answer = encrypted(wire.answers.find((each) => each.includes('<Registration')));
  const known = canonical(encodeResponse('Registration', 0));
  const forged = canonical(encodeOperation({ method: 'RelayQuiescent', isActive: false })).map(
    (byte, index) => byte ^ known[index] ^ answer.ciphertext[index],
  );
  const underItsIv = withFragment(deactivation, (fragment) =>
    fragment.replace(
      /EC="[^"]+" IV="[^"]+"/,
      `EC="${forged.toString('base64')}" IV="${answer.iv.toString('base64')}"`,
    ),
  );

  const faults = [
    [underItsIv, 310],
    [lock, 310],
    [registration, 310],
    ...['EC', 'IV', 'MAC'].map((attribute) => [flipped(lock, attribute), 305]),
    ...['EncryptedKey', 'EPubKey', 'EC', 'IV', 'Sig'].map((attribute) => [
      flipped(registration, attribute),
      305,
    ]),
    [withFragment(lock, (fragment) => fragment.replace('admin.test', 'other.test')), 304],
    [lock.replaceAll('accountModify', 'userPurge'), 309],
    [lock.replaceAll('accountModify', 'userDelete'), 309],
    [lock.replace(/<Payload.*?>/, ''), 303],
    [withFragment(lock, (fragment) => fragment.replace(/ IV="[^"]+"/, '')), 312],
    [`<!DOCTYPE a [<!ENTITY b SYSTEM "file:///nothing">]>${lock}`, 310],
    [lock.replace('>1<', '>&b;<'), 310],
    ['<a>'.repeat(100_000), 310],
    [lock + ' '.repeat(2_000_000), 310],
    ['', 311],
  ];
  for (const [body, code] of faults)
    expect(faultIn(await post(body)), body.slice(0, 60)).toBe(code);
  expect(faultIn(await post(lock, {}))).toBe(301);

  wire.changeRequest = (body) => flipped(body, 'EC');
  expect(await attempt(['users', 'lock', 'Ann'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/fault 305/),
  });
  expect(await users()).toMatchObject([{ state: 'invited' }]);
  // The failed registrations have left the key in place.
  Object.assign(wire, { changeRequest: (body) => body, requests: [] });
  await manage(['activate']);
  expect(wire.requests).toHaveLength(1);
  wire.changeAnswer = (body) => flipped(body, 'EC');
  expect((await attempt(['activate'])).stderr).toMatch(/not from the relay, or was changed/);
});

test("an invitation from a management client has the relay's web address", async () => {
  const webUrl = 'https://xn--bro-hoa.test/a--b/';
  const { manage } = await managedTeam({ creating: ['--url', webUrl] });
  expect(parseInvitation(await manage(['invite', 'Ann'])).relay.webUrl).toBe(webUrl);
});

test('a relay that refuses an expiry gets the request as it is specified', async () => {
  const { wire, manage, attempt, methods } = await managedTeam();
  await manage(['activate']);
  methods();
  wire.changeAnswer = (body) =>
    wire.requests.length > 1 ? body : formatFault(new Fault(FAULTS.invalidInput, 'Not valid.'));
  expect(await attempt(['invite', 'Ann', '--days', '1'])).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/cannot let invitations expire/),
  });
  expect(methods()).toEqual(['userAdd', 'userAdd']);
});
