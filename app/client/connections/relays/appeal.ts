/** What a device does when its relay refuses it: as a visitor, it tells what it knows of itself, and hears what the relay knows. */
import { newDeviceUrl } from '../../../protocol/addressing/urls.ts';
import { STATEMENTS_RESOURCE_URL } from '../../../protocol/extensions/resources.ts';
import {
  decodeStatementsMessage,
  encodeStatementsMessage,
} from '../../../protocol/extensions/statements.ts';
import type { StatementsMessage } from '../../../protocol/extensions/statements.ts';
import { withDeadline } from '../../../runtime/deadline.ts';
import { SignalSender } from '../../../sessions/signal-sender.ts';
import type { Network, Winner } from '../../network/network.ts';
import { destinationOf } from '../../profile/self.ts';
import type { Self } from '../../profile/self.ts';
import { runRelayConnection } from './handshake.ts';

const APPEAL_MS = 30_000;

/** Undefined if the relay has not answered, as one with Furrow 0.1 does not. */
export async function appeal(
  network: Network,
  self: Self,
  ours: StatementsMessage<'appeal'>,
  signal: AbortSignal,
): Promise<StatementsMessage<'appeal'> | undefined> {
  return withDeadline(signal, APPEAL_MS, async (deadline) =>
    appealOn(await network.dial(destinationOf(self.membership), deadline), self, ours, deadline),
  );
}

export async function appealOn(
  dialed: Winner,
  self: Self,
  ours: StatementsMessage<'appeal'>,
  signal: AbortSignal,
): Promise<StatementsMessage<'appeal'> | undefined> {
  const heard: { answer?: StatementsMessage } = {};
  const identity = { deviceUrl: newDeviceUrl(), relayUrl: self.credentials.relayUrl };
  await runRelayConnection(dialed, identity, signal, (connection) => ({
    onReady: () =>
      void new SignalSender(connection, STATEMENTS_RESOURCE_URL).tell(
        encodeStatementsMessage(ours),
      ),
    handle(event) {
      if (event.type === 'sessionRequested') connection.inbound.accept(event.sessionId);
      if (event.type === 'message') heard.answer = decodeStatementsMessage(event.payload);
      if (event.type === 'message' || event.type === 'sessionClosed') connection.close('NoReason');
      return undefined;
    },
  }));
  return heard.answer?.type === 'appeal' ? heard.answer : undefined;
}
