/** A program that plays a crowd of clients. Its parent sends `[step, argument]`, and gets the step's result. */
import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelayMs } from '../../app/client/connections/relays/backoff.ts';
import { PresenceClient } from '../../app/protocol/presence/presence-client.ts';
import { authenticate } from '../support/sstp-client.ts';

const SUBSCRIPTIONS = 20;
const NOWHERE = { online: true, addresses: [], port: 0, platformVersion: '' };

const [clients, delays, changedAt] = [[], [], new Map()];
let [seen, failures] = [0, 0];

function onPresence(_url, { platformVersion }) {
  seen += 1;
  if (platformVersion) delays.push(performance.now() - changedAt.get(platformVersion));
}

/** Tries until it is in, at the pace of a real client. */
async function enter(members, index, isSecure) {
  const [member, since] = [members[index], performance.now()];
  for (let tries = 0; ; tries++) {
    let presence;
    const handle = (event) => event.type === 'message' && presence.onMessage(event);
    try {
      const { connection, closed } = await authenticate(member, handle, { isSecure });
      presence = new PresenceClient(connection, member.device.url, onPresence);
      presence.publish(NOWHERE);
      presence.subscribe(
        Array.from(
          { length: SUBSCRIPTIONS },
          (_, step) => members[(index + 1 + step * 487) % members.length].device.url,
        ),
      );
      clients[index] = { presence, closed };
      return;
    } catch {
      failures += 1;
      await sleep(retryDelayMs(tries, performance.now() - since, Math.random()));
    }
  }
}

const STEPS = {
  /** All come at once. It ends when each has seen all of its contacts online. */
  async arrive({ members, isSecure }) {
    [seen, failures] = [0, 0];
    await Promise.all(members.map((_, index) => enter(members, index, isSecure)));
    while (seen < members.length * SUBSCRIPTIONS) await sleep(20);
    return failures;
  },

  /** Gives how long each subscriber waited. */
  async change(changes) {
    for (let count = 0; count < changes; count++) {
      const platformVersion = String(count);
      changedAt.set(platformVersion, performance.now());
      clients[(count * 7) % clients.length].presence.publish({ ...NOWHERE, platformVersion });
      await sleep(20);
    }
    while (delays.length < changes * SUBSCRIPTIONS) await sleep(20);
    return delays;
  },

  async beCutOff() {
    return (await Promise.all(clients.splice(0).map(({ closed }) => closed))).length;
  },
};

process.on('message', async ([step, argument]) => process.send(await STEPS[step](argument)));
