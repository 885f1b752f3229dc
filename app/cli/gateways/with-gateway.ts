import type { Api } from '../../api/commands/contract.ts';
import { withState } from '../../gateways/store/state.ts';
import { defaultProfileFolder } from '../../runtime/folders.ts';
import type { GlobalOptions } from '../options/options.ts';
import { withProfile } from '../profile/with-profile.ts';
import { print, toJson } from '../terminal/output.ts';

export type State = Parameters<Parameters<typeof withState>[1]>[0];

/** For a gateway that acts as a profile, which must have joined a team. */
export function withGateway(
  options: GlobalOptions,
  work: (api: Api, state: State) => Promise<void>,
): Promise<void> {
  return withProfile(
    options,
    async (api) => {
      await api.call('status.get');
      await withState(options.profile ?? defaultProfileFolder(), (state) => work(api, state));
    },
    { makesBackups: true },
  );
}

export function sayListening(
  { json }: GlobalOptions,
  what: string,
  ports: number[],
): Promise<void> {
  return print(
    json ? toJson({ type: 'listening', ports }) : `${what} is listening on ${ports.join(', ')}`,
  );
}
