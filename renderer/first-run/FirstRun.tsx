import {
  FlaskConical,
  KeyRound,
  Laptop,
  LoaderCircle,
  LogIn,
  Server,
  Settings2,
} from 'lucide-react';
import type { LucideIcon } from 'lucide-react';
import { useState } from 'react';
import icon from '../../resources/icon.svg';
import { Problem } from '../controls/Notice.tsx';
import { useNetworkDialog } from '../network/use-network-dialog.tsx';
import { api } from '../state/api.ts';
import { useAction } from '../state/use-action.ts';
import { HostForm } from './HostForm.tsx';
import { JoinForm } from './JoinForm.tsx';
import { ReturnForm } from './ReturnForm.tsx';
import { SignInForm } from './SignInForm.tsx';

export function FirstRun() {
  const [step, setStep] = useState<'join' | 'signIn' | 'host' | 'return'>();
  const [value, onChange] = useState('');
  const invitation = { value, onChange };
  const network = useNetworkDialog(invitation);
  const trial = useAction();
  const back = (
    <button type="button" onClick={() => setStep(undefined)}>
      Back
    </button>
  );

  return (
    <main className="screen">
      <div className="first-run">
        <img src={icon} alt="" width={56} height={56} />
        {step === 'join' && (
          <JoinForm back={back} invitation={invitation} onTry={network.mayAskAgain} />
        )}
        {step === 'signIn' && <SignInForm back={back} onTry={network.mayAskAgain} />}
        {step === 'host' && <HostForm back={back} />}
        {step === 'return' && <ReturnForm back={back} onTry={network.mayAskAgain} />}
        {!step && (
          <>
            <h1>Welcome to Furrow</h1>
            <p>Private messages for your team, on a relay of your own.</p>
            <Choice
              icon={LogIn}
              title="Join a team"
              detail="Paste the invitation that you were sent."
              onChoose={() => setStep('join')}
            />
            <Choice
              icon={KeyRound}
              title="Sign in with a password"
              detail="If you were given a user name instead."
              onChoose={() => setStep('signIn')}
            />
            <Choice
              icon={Laptop}
              title="I already use Furrow"
              detail="Link this computer to your other one, or restore a backup."
              onChoose={() => setStep('return')}
            />
            <Choice
              icon={Server}
              title="Host a team on this computer"
              detail="Run the relay here, and invite your colleagues."
              onChoose={() => setStep('host')}
            />
            <Choice
              icon={FlaskConical}
              title="Try it alone"
              detail="Chat with Echo. Nothing leaves this computer."
              isBusy={trial.isBusy}
              onChoose={() => trial.run(() => api.call('trial.start'))}
            />
            <Problem>{trial.problem}</Problem>
          </>
        )}
        <button className="quiet" onClick={network.open}>
          <Settings2 /> Connection settings
        </button>
      </div>
      {network.dialog}
    </main>
  );
}

interface ChoiceProps {
  icon: LucideIcon;
  title: string;
  detail: string;
  isBusy?: boolean;
  onChoose: () => void;
}

function Choice({ icon: Icon, title, detail, isBusy, onChoose }: ChoiceProps) {
  return (
    <button className="choice" aria-busy={isBusy} onClick={onChoose}>
      {isBusy ? <LoaderCircle className="spinning" /> : <Icon />}
      <span>
        <strong>{title}</strong> <small>{detail}</small>
      </span>
    </button>
  );
}
