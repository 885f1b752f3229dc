import { expect, test } from 'vitest';
import { digestOf, randomFile } from '../support/files.ts';
import { ROUTER, startNetwork } from '../support/namespaces.ts';
import { expectEvents, startTeam } from '../support/processes.ts';
import { eventually } from '../support/scratch.ts';

async function twoComputers(context, policy) {
  const network = startNetwork(context);
  network.betweenComputers(policy);
  const team = await startTeam({ host: ROUTER, bind: ROUTER, launcher: network.router.launcher });
  const [ann, bob] = [
    team.newProfile(network.addComputer()),
    team.newProfile(network.addComputer()),
  ];
  await Promise.all([
    ann.succeed(['join', await team.invite('Ann')]),
    bob.succeed(['join', await team.invite('Bob')]),
  ]);
  const [atAnn, atBob] = await Promise.all([ann.listen(), bob.listen()]);
  for (const each of [atAnn, atBob]) await expectEvents(each, 'presence', [{ online: true }]);
  const expectTexts = (texts) =>
    expectEvents(
      atBob,
      'message',
      texts.map((text) => ({ text })),
    );
  return { network, team, ann, atAnn, atBob, expectTexts };
}

test('peers that cannot reach each other exchange messages and files through the relay', async (context) => {
  const { ann, atAnn, atBob, expectTexts } = await twoComputers(context, 'drop');
  const original = randomFile(2_000_000);
  await ann.succeed(['send', 'Bob', 'hello']);
  await ann.succeed(['send', 'Bob', '--file', original]);
  await expectTexts(['hello']);
  await expectEvents(atBob, 'file', [{ from: 'Ann' }]);
  expect([digestOf(atBob.events('file')[0].path), atAnn.events('link')]).toEqual([
    digestOf(original),
    [],
  ]);
});

test('a direct link that goes silent gives way to the relay, and one that is back outlives the relay', async (context) => {
  const { network, team, ann, atAnn, expectTexts } = await twoComputers(context, 'accept');
  const sender = ann.start(['send', 'Bob', '-']);
  const texts = [];
  const say = (count) => {
    const more = Array.from({ length: count }, (_, index) => `${texts.length + index}`);
    texts.push(...more);
    sender.child.stdin.write(`${more.join('\n')}\n`);
  };
  const expectDirect = (direct) =>
    eventually(() => expect(atAnn.events('link').at(-1)).toMatchObject({ name: 'Bob', direct }));
  say(200);
  await expectDirect(true);
  say(200);
  network.betweenComputers('drop');
  say(200);
  await expectDirect(false);
  await expectTexts(texts);

  await team.relay.stop('SIGKILL');
  network.betweenComputers('accept');
  say(200);
  await expectTexts(texts);
  sender.child.stdin.end();
  expect(await sender.exited).toBe(0);
});
