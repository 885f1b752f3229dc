/** The bot here frames its own bytes, and shares no code with the gateway. */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { expectReceived, sendFile } from '../support/files.ts';
import { startRelay } from '../support/in-process.ts';
import { takesLong } from '../support/needs.ts';
import { profileAt, startProgram } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

const env = { FURROW_BOT_PASSWORD: 'an example password' };
const [DATA, ERROR, SIGN_OFF, KEEP_ALIVE] = [2, 3, 4, 5];

async function startGateway(...args) {
  const relay = await startRelay();
  const [robot, ann, bob] = await relay.team(['Robot', 'Ann', 'Bob']);
  const [port, folder] = [await freePort(), scratchFolder()];
  const gateway = profileAt(robot.folder).start(
    ['gateway', 'bots', '--spid', 'sp1', '--port', `${port}`, '--files', folder, ...args],
    env,
  );
  await eventually(() => expect(gateway.stdout, gateway.stderr).toContain('listening'));
  return { relay, robot, ann, bob, port, folder, gateway };
}

/** Its numbers start just before they wrap. */
function dial(port) {
  const socket = connect(port, '127.0.0.1').on('error', () => undefined);
  onTestFinished(() => void socket.destroy());
  const [frameTypes, inbox] = [[], []];
  let [input, sequence] = [Buffer.alloc(0), 0xfffe];
  socket.on('data', (bytes) => {
    input = Buffer.concat([input, bytes]);
    for (
      let end;
      input.length >= 6 && input.length >= (end = 6 + input.readUInt16BE(4));
      input = input.subarray(end)
    ) {
      frameTypes.push(input[1]);
      if (input[1] === DATA) inbox.push(JSON.parse(input.toString('utf8', 6, end)));
    }
  });
  const bot = {
    socket,
    frameTypes,
    inbox,
    closed: new Promise((resolve) => socket.on('close', resolve)),
    frame(type, payload = '', skipped = 0) {
      const header = Buffer.of(0x69, type, 0, 0, 0, 0);
      header.writeUInt16BE(((sequence += 1 + skipped) - 1) & 0xffff, 2);
      header.writeUInt16BE(Buffer.byteLength(payload), 4);
      socket.write(Buffer.concat([header, Buffer.from(payload)]));
    },
    send: (type, body?, address?) => bot.frame(DATA, JSON.stringify({ type, body, ...address })),
    /** Takes the first message of that type, which must have these fields. */
    async next(type, fields = {}) {
      await eventually(() =>
        expect(
          inbox.map((each) => each.type),
          JSON.stringify(inbox),
        ).toContain(type),
      );
      const [message] = inbox.splice(
        inbox.findIndex((each) => each.type === type),
        1,
      );
      expect(message).toMatchObject(fields);
      return message;
    },
    refused: (code) => bot.next('error', { body: { code } }),
    async answerChallenge(password = env.FURROW_BOT_PASSWORD) {
      bot.send('login', { spid: 'sp1' });
      const { challenge, connId } = (await bot.next('loginresp', { body: { status: 2 } })).body;
      bot.send('login', {
        spid: 'sp1',
        token: createHash('md5').update(`${challenge}sp1${connId}${password}`).digest('hex'),
      });
    },
  };
  return bot;
}

async function logIn(port) {
  const bot = dial(port);
  await bot.answerChallenge();
  await bot.next('loginresp', { body: { status: 1 } });
  return bot;
}

test('bad logins and bad frames end only their own connection', async (context) => {
  takesLong(context);
  const { port, gateway } = await startGateway();
  const earlier = await logIn(port);
  const bot = await logIn(port);
  await earlier.refused(101);
  const [wrong, unknown, skipping, noise] = Array.from({ length: 4 }, () => dial(port));
  wrong.send('getuserlist');
  await wrong.refused(401);
  await wrong.answerChallenge('another');
  await wrong.next('loginresp', { body: { status: 3 } });
  unknown.send('login', { spid: 'other' });
  await unknown.refused(102);

  skipping.frame(KEEP_ALIVE);
  skipping.frame(KEEP_ALIVE, '', 1);
  noise.socket.write('GET / HTTP/1.0\r\n\r\n');
  await Promise.all([earlier, wrong, unknown, skipping, noise].map(({ closed }) => closed));
  for (const each of [skipping, noise]) expect(each.frameTypes).toEqual([ERROR, SIGN_OFF]);

  bot.frame(KEEP_ALIVE);
  bot.frame(DATA, '{');
  await bot.refused(103);
  for (const [type, body, address, code] of [
    ...['wink', 'ink', 'voiceclip', 'webcam', 'appmsg'].map((each) => [each, {}, {}, 601]),
    ['updaterobot', { scene: 'a.png' }, {}, 601],
    ['msg', { text: 'hello' }, { sessionId: 'none' }, 301],
    ['push', 'hello', { userId: 'Nobody' }, 301],
    ['push', 'a'.repeat(10), { userId: 7 }, 103],
    ['createsession', null, { userId: 'Nobody' }, 502],
  ]) {
    bot.send(type, body, address);
    await bot.refused(code);
  }
  expect(await gateway.stop()).toBe(0);
  await bot.closed;
  expect(bot.frameTypes.at(-1)).toBe(SIGN_OFF);
});

test('users, presence, and a session that becomes a group', async (context) => {
  takesLong(context);
  const { relay, robot, ann, bob, port } = await startGateway();
  const bot = await logIn(port);
  bot.send('getuserlist');
  await bot.next('userlist', { body: [{ friendlyName: 'Ann' }, { friendlyName: 'Bob' }] });
  bot.send('updaterobot', { status: 'BSY', personalMessage: 'Building' });
  await ann.expectAbout(robot, { availability: 'busy', note: 'Building' });
  await ann.call('preferences.set', { availability: 'away', note: 'Lunch' });
  const userId = ann.me.identityUrl;
  await bot.next('psmupdated', { userId, body: 'Lunch' });
  expect(
    bot.inbox.findLast((each) => each.type === 'userupdated' && each.userId === userId).body.status,
  ).toBe('AWY');
  const cat = await relay.join('Cat');
  await bot.next('useradded', { userId: cat.me.identityUrl });
  await robot.call('contacts.remove', { identityUrl: cat.me.identityUrl });
  await bot.next('userremoved', { userId: cat.me.identityUrl });

  await ann.send(robot, 'Grüße', '👋');
  const { sessionId } = await bot.next('sessionopened', { userId });
  await bot.next('msg', { sessionId, userId, body: { text: 'Grüße' } });
  await bot.next('nudge', { sessionId });
  await ann.call('messages.typing', { conversation: robot.me.identityUrl });
  await bot.next('typing', { sessionId });
  bot.send('typing', null, { sessionId });
  await eventually(() => expect(ann.events.map(({ type }) => type)).toContain('typing'));
  bot.send('msg', { text: 'hello' }, { sessionId });
  bot.send('nudge', null, { sessionId });
  bot.send('push', 'news', { userId });
  await ann.expectHistory(robot, 'text', ['Grüße', '👋', 'hello', '👋', 'news']);

  bot.send('invite', 'Nobody', { sessionId });
  await bot.refused(501);
  bot.send('invite', 'Bob', { sessionId });
  await bot.next('join', { sessionId, userId: bob.me.identityUrl });
  const group = await eventually(async () => ({
    me: (await bob.call('groups.list'))[0] ?? expect.fail('no group yet'),
  }));
  await bob.send(group, 'all here');
  await bot.next('msg', { sessionId, userId: bob.me.identityUrl, body: { text: 'all here' } });
  await bob.call('groups.change', {
    conversation: group.me.identityUrl,
    remove: [bob.me.identityUrl],
  });
  await bot.next('part', { sessionId, userId: bob.me.identityUrl });
  bot.send('closesession', null, { sessionId });
  await bot.next('sessionclosed', { sessionId });
  bot.send('createsession', null, { userId: 'Bob' });
  await bot.next('sessionopened', { userId: bob.me.identityUrl, body: { mode: 3 } });
});

test('files move only within the folder and to the hosts that were allowed', async (context) => {
  takesLong(context);
  const posts = [];
  const server = createServer(async (request, response) => {
    posts.push(await text(request));
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const host = `127.0.0.1:${server.address().port}`;
  const { robot, ann, port, folder } = await startGateway('--save-host', host);
  const bot = await logIn(port);
  const [inside, outside] = [folder, scratchFolder()].map((each) => join(each, 'report.txt'));
  for (const path of [inside, outside]) writeFileSync(path, 'All is well.');

  bot.send('file', { location: outside }, { userId: 'Ann' });
  await bot.refused(301);
  bot.send('file', { location: 'report.txt' }, { userId: 'Ann' });
  await expectReceived(
    ann,
    (await bot.next('fileevent', { body: { event: 'accept' } })).body.transferId,
    inside,
  );
  await bot.next('fileevent', { body: { event: 'close' } });

  const transferId = await sendFile(ann, robot, outside, 'answer.txt');
  await bot.next('fileevent', {
    body: { event: 'invite', transferId, name: 'answer.txt', size: 12 },
  });
  bot.send('filecmd', { cmd: 'accept', transferId, saveUrl: `http://127.0.0.1:${port}/` });
  await bot.refused(401);
  for (const saveUrl of [`http://${host}/in`, undefined]) {
    bot.send('filecmd', { cmd: 'accept', transferId, saveUrl });
    await bot.next('fileevent', { body: { event: 'receive' } });
  }
  expect(posts).toEqual(['All is well.']);
  expect(
    readFileSync(
      join(
        folder,
        readdirSync(folder).find((name) => name.endsWith('answer.txt')),
      ),
      'utf8',
    ),
  ).toBe('All is well.');
});

test('a script may push and close at once, and a stranger waits until accepted', async (context) => {
  takesLong(context);
  const { relay, robot, ann, port } = await startGateway();
  const script = await logIn(port);
  for (const text of 'abc') script.send('push', text, { userId: 'Ann' });
  script.socket.end();
  await ann.expectHistory(robot, 'text', [...'abc']);

  const bot = await logIn(port);
  const cat = await (await relay.join('Cat', {}, { isListed: false })).goOnline();
  await eventually(() => cat.send(robot, 'early'));
  await robot.expectAbout(cat, { standing: 'request' });
  await ann.send(robot, 'later');
  await bot.next('msg', { body: { text: 'later' } });
  await profileAt(robot.folder).succeed(['contacts', 'accept', 'Cat']);
  await bot.next('msg', { body: { text: 'early' } });
  await ann.send(robot, 'last');
  await bot.next('msg', { body: { text: 'last' } });
});

test('the example bot answers what came while no bot was there, and nothing twice', async (context) => {
  takesLong(context);
  const { robot, ann, port } = await startGateway();
  const first = await logIn(port);
  await ann.send(robot, 'one');
  await first.next('msg');
  first.frame(SIGN_OFF);
  await first.closed;
  await ann.send(robot, 'two');
  await robot.expectHistory(ann, 'text', ['one', 'two']);
  startProgram(
    process.execPath,
    [join(import.meta.dirname, '../../examples/echo-bot.js'), 'sp1', `${port}`],
    { env },
  );
  await ann.expectHistory(robot, 'text', ['one', 'two', 'You said: two']);
});
