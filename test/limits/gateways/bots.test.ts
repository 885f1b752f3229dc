import { once } from 'node:events';
import { truncateSync } from 'node:fs';
import { dirname } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { CONSENT_ABOVE_BYTES } from '../../../app/api/model/rules.ts';
import { Flap } from '../../../app/gateways/bots/flap.ts';
import { OPENED_BY, Sessions } from '../../../app/gateways/bots/sessions.ts';
import { expectFile, randomFile, sendFile } from '../../support/files.ts';
import { startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { profileWith, startGateway } from './bot.ts';

const MINUTE_MS = 60_000;

const fakeTimers = () =>
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'] });

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

/** Gives a bot, and the gateway's end of its connection. */
async function connectTo({ server, dial }) {
  const bot = dial();
  const [far] = await once(server, 'connection');
  return { bot, far };
}

test('a 17th connection is dropped, until one of the 16 has closed', async () => {
  const gateway = await startGateway();
  const first = await connectTo(gateway);
  await Promise.all(Array.from({ length: 15 }, () => gateway.dial().roundTrip()));
  await expect(gateway.dial().roundTrip()).rejects.toThrow(/closed/);
  first.bot.socket.end();
  await once(first.far, 'close');
  expect(await gateway.dial().logIn()).toBe(true);
});

test('10 wrong passwords shut an address out for the rest of their minute', async () => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  const gateway = await startGateway();
  async function logIn(password?) {
    const { bot, far } = await connectTo(gateway);
    const isIn = await bot.logIn(password);
    const gone = once(far, 'close');
    bot.socket.end();
    await gone;
    return isIn;
  }
  for (let tries = 0; tries < 9; tries++) expect(await logIn('wrong')).toBe(false);
  expect([await logIn(), await logIn()]).toEqual([true, true]);
  await logIn('wrong');
  expect(await logIn()).toBe(false);
  expect(await gateway.dial('127.0.0.2').logIn()).toBe(true);
  clock.mockReturnValue(MINUTE_MS - 1);
  expect(await logIn()).toBe(false);
  clock.mockReturnValue(MINUTE_MS);
  expect(await logIn()).toBe(true);
});

test('a bot has 30 s to log in, whatever else it sends', async () => {
  const { dial } = await startGateway();
  fakeTimers();
  const [punctual, late] = [dial(), dial()];
  await Promise.all([punctual.roundTrip(), late.roundTrip()]);
  vi.advanceTimersByTime(29_999);
  expect(await punctual.logIn()).toBe(true);
  await late.roundTrip();
  vi.advanceTimersByTime(1);
  await expect(late.roundTrip()).rejects.toThrow(/closed/);
  expect(late.frameTypes.at(-1)).toBe('signOff');
  await punctual.roundTrip();
});

test('a bot gets a keep-alive each minute', async () => {
  const { logIn } = await startGateway();
  fakeTimers();
  const bot = await logIn();
  async function keepAlivesAfter(ms) {
    vi.advanceTimersByTime(ms);
    await bot.roundTrip();
    return bot.frameTypes.filter((type) => type === 'keepAlive').length;
  }
  expect(await keepAlivesAfter(MINUTE_MS - 1)).toBe(0);
  expect(await keepAlivesAfter(1)).toBe(1);
  expect(await keepAlivesAfter(MINUTE_MS)).toBe(2);
});

test('a bot is signed off 5 minutes after it last sent anything', async () => {
  const { logIn } = await startGateway();
  fakeTimers();
  const bot = await logIn();
  for (let silences = 0; silences < 2; silences++) {
    vi.advanceTimersByTime(5 * MINUTE_MS - 1);
    await bot.roundTrip();
  }
  vi.advanceTimersByTime(5 * MINUTE_MS);
  await expect(bot.roundTrip()).rejects.toThrow(/closed/);
  expect(bot.frameTypes.at(-1)).toBe('signOff');
});

test('the numbers of outgoing frames go from 65,535 to 0', () => {
  const flap = new Flap();
  const numbers = Array.from({ length: 0x10001 }, () => flap.encode('keepAlive').readUInt16BE(2));
  expect(numbers[numbers.indexOf(0xffff) + 1]).toBe(0);
  expect(new Set(numbers).size).toBe(0x10000);
});

async function botAndAnn(folder = undefined) {
  const [robot, ann] = await (await startRelay()).team(['Robot', 'Ann']);
  await Promise.all([robot.expectContacts([{}]), ann.expectContacts([{}])]);
  const bot = await (await startGateway(robot.api, folder)).logIn();
  return { robot, ann, bot };
}

/** It stays an offer until it is accepted. */
function fileThatNeedsConsent() {
  const path = randomFile(0);
  truncateSync(path, CONSENT_ABOVE_BYTES + 1);
  return path;
}

test('a bot may open 10,000 sessions, and gets error 503 until it closes one', async () => {
  const sessions = new Sessions(profileWith(), async () => undefined);
  const open = (user) => sessions.open(`user ${user}`, OPENED_BY.robot);
  for (let user = 1; user <= 10_000; user++) await open(user);
  await expect(open(10_001)).rejects.toMatchObject({ code: 503 });
  await sessions.close(await open(1));
  await open(10_001);
  await expect(open(1)).rejects.toMatchObject({ code: 503 });
  expect(await sessions.open('a writer', OPENED_BY.user)).toMatchObject({
    conversation: 'a writer',
  });
});

test.for([
  [0, [0]],
  [100, [100]],
  [101, [100, 1]],
])('%i contacts come in lists of %j', async ([count, sizes]) => {
  const ids = Array.from({ length: count }, (_, index) => `grooveIdentity://${index}@`);
  const contacts = ids.map((identityUrl) => ({ identityUrl, name: 'Ann', standing: 'contact' }));
  const bot = await (await startGateway(profileWith(contacts))).logIn();
  bot.send('getuserlist');
  await bot.roundTrip();
  const lists = bot.inbox.filter(({ type }) => type === 'userlist').map(({ body }) => body);
  expect(lists.map(({ length }) => length)).toEqual(sizes);
  expect(lists.flat().map(({ id }) => id)).toEqual(ids);
});

test('a text comes in pieces of 10,000 whole characters, however they are escaped', async (context) => {
  takesLong(context);
  const { robot, ann, bot } = await botAndAnn();
  const [plain, wide, escaped] = ['a', '😀', '\u0001'].map((each) => each.repeat(10_000));
  await ann.send(robot, plain, `${plain}b`, `${wide}😀`, `${escaped}c`);
  for (const piece of [plain, plain, 'b', wide, '😀', escaped, 'c'])
    expect((await bot.next('msg')).body.text).toBe(piece);
});

test('a bot rejects a file, and its sender is told', async () => {
  const { robot, ann, bot } = await botAndAnn();
  const transferId = await sendFile(ann, robot, fileThatNeedsConsent());
  expect((await bot.next('fileevent')).body).toMatchObject({ event: 'invite', transferId });
  bot.send('filecmd', { cmd: 'reject', transferId });
  expect((await bot.next('fileevent')).body).toMatchObject({ event: 'close', transferId });
  await expectFile(robot, transferId, { state: 'cancelled' });
  await expectFile(ann, transferId, { problem: 'They declined or cancelled it.' });
});

test('a bot cancels a file that it has offered, and its recipient is told', async () => {
  const location = fileThatNeedsConsent();
  const { robot, ann, bot } = await botAndAnn(dirname(location));
  bot.send('file', { location }, { userId: 'Ann' });
  await ann.expectHistory(robot, 'text', ['data.bin']);
  const transferId = (await ann.history(robot))[0].file.id;
  bot.send('filecmd', { cmd: 'cancel', transferId });
  expect((await bot.next('fileevent')).body).toMatchObject({ event: 'close', transferId });
  await expectFile(ann, transferId, { state: 'cancelled' });
});
