import { PlugZap, TriangleAlert } from 'lucide-react';
import { useEffect, useState } from 'react';
import { Messenger } from './Messenger.tsx';
import { Loading, Notice } from './controls/Notice.tsx';
import { DamagedProfile } from './first-run/DamagedProfile.tsx';
import { FirstRun } from './first-run/FirstRun.tsx';
import { RestoreReport } from './first-run/RestoreReport.tsx';
import { CONTACTS } from './people/contacts-source.ts';
import { BackupWarning } from './settings/BackupWarning.tsx';
import { api, attempt, hasStopped } from './state/api.ts';
import { useStore } from './state/store.ts';
import { untilDrawn, useLive } from './state/use-live.ts';
import type { Source } from './state/use-live.ts';

const PROFILE = { load: () => api.call('profile.get') };

const DAMAGE: Source<string | null> = {
  load: () => api.call('backup.damage'),
  isOutdatedBy: ({ type }) => type === 'backups',
};

export function App() {
  const [profile] = useLive(PROFILE);
  // Asked for at once, so that the first screen has them. That fails, unseen, until a team is joined.
  const [contacts] = useLive(CONTACTS);
  const [damage] = useLive(DAMAGE);
  const [isIgnoringDamage, setIsIgnoringDamage] = useState(false);
  const isStopped = useStore(hasStopped);
  // Signing in and subscribing would take the processor from the first screen.
  const isDrawn = contacts.state !== 'loading' && !isStopped;
  useEffect(() => {
    if (isDrawn) void untilDrawn().then(() => attempt('connection.start'));
  }, [isDrawn]);

  if (damage.state === 'ready' && damage.value && !isIgnoringDamage && !isStopped) {
    const ignore = profile.state === 'ready' ? () => setIsIgnoringDamage(true) : undefined;
    return <DamagedProfile problem={damage.value} onIgnore={ignore} />;
  }
  if (profile.state === 'ready' && !isStopped) {
    return profile.value ? (
      <>
        <BackupWarning isHost={profile.value.kind === 'host'} />
        <Messenger key={profile.value.identityUrl} profile={profile.value} contacts={contacts} />
        <RestoreReport />
      </>
    ) : (
      <FirstRun />
    );
  }
  return (
    <main className="screen">
      {isStopped ? (
        <Notice icon={PlugZap} title="Furrow has stopped" level={1}>
          <p>Your messages are safe. Start Furrow again, and this page carries on.</p>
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
