import { LockKeyhole } from 'lucide-react';
import { useEffect, useMemo, useSyncExternalStore } from 'react';
import type { Contact } from '../../app/api/model.ts';
import { api } from '../api.ts';
import { Loading, Notice, Problem } from '../controls/Notice.tsx';
import { Avatar } from '../people/Avatar.tsx';
import { presenceOf } from '../people/ContactRow.tsx';
import { useLive } from '../use-live.ts';
import { Composer } from './Composer.tsx';
import { Decision } from './Decision.tsx';
import { MessageList } from './MessageList.tsx';
import { loadPage, threadSource } from './thread-source.ts';

export function Conversation({ contact, isOnline }: { contact: Contact; isOnline: boolean }) {
  const { identityUrl, name, standing, unread } = contact;
  const [thread, update] = useLive(useMemo(() => threadSource(identityUrl), [identityUrl]));
  const messages = thread.state === 'ready' ? thread.value.messages : [];
  const { online, words } = presenceOf(contact, isOnline);

  const upTo = messages.at(-1)?.position;
  const isVisible = useSyncExternalStore(onVisibilityChange, () => !document.hidden);
  useEffect(() => {
    if (upTo === undefined || unread === 0 || !isVisible) return;
    // If this fails, the messages stay counted as unread, which is how the user learns of it.
    void Promise.allSettled([api.call('messages.markRead', { conversation: identityUrl, upTo })]);
  }, [identityUrl, upTo, unread, isVisible]);

  async function loadEarlier(): Promise<void> {
    const before = messages[0]?.position;
    const page = await loadPage(identityUrl, before);
    update((now) =>
      now.messages[0]?.position === before
        ? { ...page, messages: [...page.messages, ...now.messages] }
        : now,
    );
  }

  return (
    <>
      <div className="bar">
        <Avatar person={contact} online={online} />
        <div className="title">
          <h2 title={identityUrl}>
            <bdi>{name}</bdi>
          </h2>
          <small>{words}</small>
        </div>
      </div>
      {thread.state === 'loading' && <Loading what="Loading messages" />}
      {thread.state === 'failed' && (
        <div className="notice">
          <Problem>{thread.problem}</Problem>
        </div>
      )}
      {thread.state === 'ready' && messages.length === 0 && (
        <Notice icon={LockKeyhole} title="No messages yet" level={3}>
          <p>
            Only you and <bdi>{name}</bdi> can read what you write here.
          </p>
        </Notice>
      )}
      {thread.state === 'ready' && messages.length > 0 && (
        <MessageList name={name} thread={thread.value} onLoadEarlier={loadEarlier} />
      )}
      {standing === 'contact' ? <Composer contact={contact} /> : <Decision contact={contact} />}
    </>
  );
}

function onVisibilityChange(listener: () => void): () => void {
  document.addEventListener('visibilitychange', listener);
  return () => document.removeEventListener('visibilitychange', listener);
}
