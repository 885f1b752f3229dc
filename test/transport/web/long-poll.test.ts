/** A long poll through a front server that mistreats its requests. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { exchangeTextAndFile } from '../../support/files.ts';
import { startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { eventually } from '../../support/scratch.ts';
import { seeded } from '../../support/seeded.ts';

const NETWORK = { overrides: { transport: 'long-poll' } };

/** `treat` is given each request but a session's first, with the means to pass it on and to answer it. */
async function pairBehind(treat) {
  const front = createServer(async (request, response) => {
    const [body] = await Promise.allSettled([buffer(request)]);
    const hungUp = new AbortController();
    response.once('close', () => hungUp.abort());
    const { signal } = hungUp;
    const pass = async () => {
      const headers = { connection: 'close' };
      const answer = await fetch(`http://127.0.0.1:${relay.ports.http}${request.url}`, {
        method: 'POST',
        body: body.value,
        headers,
        signal,
      });
      return { status: answer.status, body: Buffer.from(await answer.arrayBuffer()) };
    };
    const answer = ({ status, body = '' }) => response.writeHead(status).end(body);
    const cut = () => response.destroy();
    const isFirst = request.url.includes('/open?');
    await (
      isFirst
        ? pass().then(answer)
        : treat({ url: request.url, body: body.value, pass, answer, cut })
    ).catch(cut);
  });
  await once(front.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => front.close().closeAllConnections());
  const relay = await startRelay({ webUrl: `http://127.0.0.1:${front.address().port}/` });
  return { front, ...(await relay.pair(NETWORK, NETWORK)) };
}

/** Any new connection would show as a spell of connecting. */
function expectOneConnection(person) {
  const states = person.events.flatMap(({ status }) => status?.connection.state ?? []);
  expect(new Set(states.slice(states.indexOf('online')))).toEqual(new Set(['online']));
}

const FAULTS = {
  'is lost': async ({ cut }) => cut(),
  'loses its answer': async ({ pass, cut }) => cut(await pass()),
  'is answered 502': async ({ answer }) => answer({ status: 502 }),
  'is answered by a page': async ({ answer }) =>
    answer({ status: 200, body: '<html>Please wait</html>' }),
  'has its answer cut short': async ({ pass, answer }) =>
    answer({ status: 200, body: (await pass()).body.subarray(0, -1) }),
  'is repeated': async ({ pass, answer }) => answer((await Promise.all([pass(), pass()]))[1]),
  'is overtaken': async ({ pass, answer }) => answer(await sleep(30).then(pass)),
};

test('requests that are lost, repeated, reordered or wrongly answered cost no connection', async (context) => {
  takesLong(context);
  const random = seeded(2492);
  const suffered = new Set();
  const { alice, bob } = await pairBehind(async (request) => {
    if (random.below(5) > 0) return request.answer(await request.pass());
    const fault = random.oneOf(Object.keys(FAULTS));
    suffered.add(fault);
    await FAULTS[fault](request);
  });
  await exchangeTextAndFile(alice, bob);
  expect([...suffered].sort()).toEqual(Object.keys(FAULTS).sort());
  [alice, bob].forEach(expectOneConnection);
});

test.for([
  ['send', 'request'],
  ['receive', 'request'],
  ['receive', 'answer'],
])('a %s whose %s vanishes in silence is made again', async ([action, part], context) => {
  takesLong(context);
  let toSwallow = 0;
  const { alice, bob } = await pairBehind(async ({ url, pass, answer }) => {
    const swallows = (now) =>
      now === part && url.includes(`/${action}?`) && toSwallow > 0 && toSwallow--;
    if (swallows('request')) return;
    const passed = await pass();
    if (!swallows('answer')) answer(passed);
  });
  await alice.goOnline();
  toSwallow = 1;
  // Several requests wait at the relay, so it takes several answers to get past the one that is lost.
  for (let count = 1; count <= 5; count += 1) {
    await alice.send(bob, 'hello');
    await alice.expectHistory(bob, 'state', Array(count).fill('sent'));
  }
  expect(toSwallow).toBe(0);
  expectOneConnection(alice);
});

test('a front server that cuts every request after a short silence costs no connection', async (context) => {
  takesLong(context);
  const cuts = new Map();
  const { alice, bob } = await pairBehind(async ({ url, pass, answer, cut }) => {
    const passed = await Promise.race([pass(), sleep(1100)]);
    if (passed) return answer(passed);
    const piece = url.replace(/&acknowledged.*/, '');
    cuts.set(piece, (cuts.get(piece) ?? 0) + 1);
    cut();
  });
  await alice.goOnline();
  await eventually(() => expect(Math.max(...cuts.values())).toBeGreaterThan(8));
  await alice.send(bob, 'hello');
  await alice.expectHistory(bob, 'state', ['sent']);
  expectOneConnection(alice);
});

test('a front server that takes only small bodies gets small bodies', async (context) => {
  takesLong(context);
  let refused = 0;
  const { alice, bob } = await pairBehind(async ({ body, pass, answer }) =>
    answer(body.length > 50_000 && ++refused ? { status: 413 } : await pass()),
  );
  await exchangeTextAndFile(alice, bob);
  expect(refused).toBeGreaterThan(0);
  expectOneConnection(alice);
});

test('requests share connections that stay open', async () => {
  let [requests, connections] = [0, 0];
  const { front, alice, bob } = await pairBehind(async ({ pass, answer }) => {
    requests += 1;
    answer(await pass());
  });
  await alice.goOnline();
  front.on('connection', () => (connections += 1));
  requests = 0;
  for (let count = 1; count <= 20; count += 1) {
    await alice.send(bob, 'hello');
    await alice.expectHistory(bob, 'state', Array(count).fill('sent'));
  }
  expect(requests).toBeGreaterThanOrEqual(40);
  expect(connections).toBeLessThan(5);
});
