import { Inbox } from 'lucide-react';
import { useEffect, useState } from 'react';
import type { Output } from '../../app/api/commands/contract.ts';
import type { Connection } from '../../app/api/model/model.ts';
import { deedOf } from '../../app/api/text/amendment-words.ts';
import { Dialog } from '../controls/Dialog.tsx';
import { Loading, Notice, Problem } from '../controls/Notice.tsx';
import { VirtualList } from '../controls/VirtualList.tsx';
import type { Contacts } from '../people/contacts-source.ts';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { LOOKAHEAD_ROWS, usePages } from '../state/use-pages.ts';
import type { PageSource } from '../state/use-pages.ts';
import { exactTime } from '../text/time.ts';

const ROW_HEIGHT_PX = 96;

type Waiting = Output<'outbox.list'>[number];

const WAITING: PageSource<Waiting> = {
  load: (last, limit) => api.call('outbox.list', { after: last?.position, limit }),
  isOutdatedBy: ({ type }) => ['messages', 'states', 'deleted', 'changed', 'status'].includes(type),
};

function explain(
  { state, reason, nextTryAt }: Waiting,
  connection: Connection | undefined,
  now: number,
): string {
  if (state === 'failed') return `${reason ?? ''} It waits for you to retry.`;
  const when = (time = 0): string =>
    time > now ? `Next try in ${Math.ceil((time - now) / 1000)} s.` : 'Trying now.';
  if (connection?.state === 'online')
    return reason ? `${reason} ${when(nextTryAt)}` : 'Being sent.';
  return `You are not connected to the relay. ${when(connection?.state === 'connecting' ? connection.nextTryAt : 0)}`;
}

function useClock(): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), 250);
    return () => clearInterval(timer);
  }, []);
  return now;
}

interface Props {
  people: Contacts['people'];
  connection: Connection | undefined;
  onClose: () => void;
}

export function OutboxDialog({ people, connection, onClose }: Props) {
  const waiting = usePages(WAITING);
  const { problem, run } = useAction();
  const now = useClock();
  const rows = (waiting.items ?? []).map((each) => ({ ...each, key: each.position }));
  const retry = (conversation: string) =>
    Promise.all([api.call('messages.retry', { conversation }), api.call('connection.retry')]);

  return (
    <Dialog title="Outbox" onClose={onClose}>
      {!waiting.items && !waiting.problem && <Loading what="Loading" />}
      <Problem>{waiting.problem ?? problem}</Problem>
      {waiting.items?.length === 0 && (
        <Notice icon={Inbox} title="Nothing is waiting" level={3}>
          <p>What you write while offline waits here, and goes out by itself.</p>
        </Notice>
      )}
      {rows.length > 0 && (
        <>
          <VirtualList
            className="entries"
            role="group"
            aria-label="Waiting messages"
            rows={rows}
            usualHeight={ROW_HEIGHT_PX}
            onShown={(_first, last) => last + LOOKAHEAD_ROWS > rows.length && waiting.showMore()}
          >
            {({ key: position, ...message }) => (
              <div className="entry">
                <div>
                  <p>
                    <strong>
                      To <bdi>{people.get(message.conversation)?.name}</bdi>
                    </strong>{' '}
                    <small>{exactTime(message.sentAt)}</small>
                  </p>
                  <p dir="auto">
                    {message.amends ? <em>You {deedOf(message.amends)}</em> : message.text}
                  </p>
                  <small>{explain(message, connection, now)}</small>
                </div>
                <button className="quiet" onClick={() => run(() => retry(message.conversation))}>
                  Retry
                </button>
                {!message.amends && (
                  <button
                    className="quiet"
                    onClick={() =>
                      run(() =>
                        api.call('outbox.cancel', { conversation: message.conversation, position }),
                      )
                    }
                  >
                    Cancel
                  </button>
                )}
              </div>
            )}
          </VirtualList>
          <small>
            Cancelling deletes a message. One that left just as the connection broke may still
            arrive.
          </small>
        </>
      )}
    </Dialog>
  );
}
