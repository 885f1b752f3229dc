import { describe, test } from 'vitest';
import { releasedBuild, startTeam } from '../../support/processes.ts';
import { tinyproxy } from '../../support/proxies.ts';
import { RELEASES } from '../../support/releases.js';

describe.for(Object.keys(RELEASES))('a relay of version %s', (version) => {
  test('takes each encapsulation from a proxy that passes our HTTP/1.1 on', async (context) => {
    const { url } = await tinyproxy(context);
    const team = await startTeam({ build: releasedBuild(context, version) });
    for (const transport of ['longlived', 'keepalive', 'polling']) {
      const args = ['join', await team.invite(transport), '--proxy', url, '--transport', transport];
      await team.newProfile().succeed(args);
    }
  });
});
