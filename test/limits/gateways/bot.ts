/** A bot gateway in the test's process. Its bots wait without timers, which a test may have faked. */
import { createHash } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { Flap } from '../../../app/gateways/bots/flap.ts';
import { BotServer } from '../../../app/gateways/bots/server.ts';
import { log } from '../../support/in-process.ts';
import { openState } from './state.ts';

const [SPID, PASSWORD] = ['sp1', 'an example password'];

/** Stands for a profile that has these contacts and no messages. */
export function profileWith(contacts = []) {
  const answers = { 'contacts.list': contacts, 'inbox.bookmark': { end: 0 }, 'inbox.page': [] };
  return { call: async (name) => answers[name], subscribe: () => () => undefined };
}

export async function startGateway(api = profileWith(), folder = undefined) {
  const state = await openState();
  const options = { spid: SPID, password: PASSWORD, robotId: 'robot', saveHosts: [] };
  const gateway = new BotServer({ ...options, api, state, log, folder });
  const { server } = gateway;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => gateway.stop());
  const dial = (localAddress = '127.0.0.1') =>
    botOn(connect({ port: server.address().port, host: '127.0.0.1', localAddress }));
  async function logIn() {
    const bot = dial();
    await bot.logIn();
    return bot;
  }
  return { server, dial, logIn };
}

function botOn(socket) {
  const [flap, changes, frameTypes, inbox] = [new Flap(), new EventEmitter(), [], []];
  onTestFinished(() => void socket.destroy());
  socket.on('error', () => undefined).on('close', () => changes.emit('change'));
  socket.on('data', (bytes) => {
    for (const { type, payload } of flap.decode(bytes)) {
      frameTypes.push(type);
      if (type === 'data') inbox.push(JSON.parse(payload));
    }
    changes.emit('change');
  });
  const bot = {
    socket,
    frameTypes,
    inbox,
    closed: new Promise((resolve) => socket.on('close', resolve)),
    send(type, body?, address?) {
      socket.write(flap.encode('data', Buffer.from(JSON.stringify({ type, body, ...address }))));
    },
    /** Takes the first message of that type. */
    async next(type) {
      for (;;) {
        const index = inbox.findIndex((each) => each.type === type);
        if (index !== -1) return inbox.splice(index, 1)[0];
        if (socket.closed) throw new Error(`closed before "${type}"`);
        await once(changes, 'change');
      }
    },
    /** Fails unless the gateway answers. What it has sent before has arrived by then. */
    roundTrip() {
      bot.send('unknown');
      return bot.next('error');
    },
    /** Says whether it has succeeded. */
    async logIn(password = PASSWORD) {
      bot.send('login', { spid: SPID });
      const { challenge, connId } = (await bot.next('loginresp')).body;
      const token = createHash('md5').update(`${challenge}${SPID}${connId}${password}`);
      bot.send('login', { spid: SPID, token: token.digest('hex') });
      return (await bot.next('loginresp')).body.status === 1;
    },
  };
  return bot;
}
