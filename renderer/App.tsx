import { PlugZap, TriangleAlert } from 'lucide-react';
import { useEffect, useState } from 'react';
import { Loading, Notice } from './controls/Notice.tsx';
import { FirstRun } from './first-run/FirstRun.tsx';
import { Messenger } from './Messenger.tsx';
import { CONTACTS } from './people/contacts-source.ts';
import { api, attempt } from './state/api.ts';
import { untilDrawn, useLive } from './state/use-live.ts';

const PROFILE = { load: () => api.call('profile.get') };

export function App() {
  const [profile] = useLive(PROFILE);
  // Asked for at once, so that the first screen has them. That fails, unseen, until a team is joined.
  const [contacts] = useLive(CONTACTS);
  const [hasStopped, setHasStopped] = useState(false);
  useEffect(() => void api.closed.then(() => setHasStopped(true)), []);
  // Signing in and subscribing would take the processor from the first screen.
  const isDrawn = contacts.state !== 'loading';
  useEffect(() => {
    if (isDrawn) void untilDrawn().then(() => attempt('connection.start'));
  }, [isDrawn]);

  if (profile.state === 'ready' && !hasStopped) {
    return profile.value ? (
      <Messenger key={profile.value.identityUrl} profile={profile.value} contacts={contacts} />
    ) : (
      <FirstRun />
    );
  }
  return (
    <main className="screen">
      {hasStopped ? (
        <Notice icon={PlugZap} title="Furrow has stopped" level={1}>
          <p>Your messages are safe. Start Furrow again, and use the page that it opens.</p>
        </Notice>
      ) : profile.state === 'failed' ? (
        <Notice icon={TriangleAlert} title="Your profile cannot be opened" level={1}>
          <p>{profile.problem}</p>
        </Notice>
      ) : (
        <Loading what="Opening Furrow" />
      )}
    </main>
  );
}
