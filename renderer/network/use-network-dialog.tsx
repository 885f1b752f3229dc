import { useEffect, useRef, useState } from 'react';
import type { ComponentProps, ReactNode } from 'react';
import { api } from '../state/api.ts';
import { NetworkDialog } from './NetworkDialog.tsx';

type Invitation = ComponentProps<typeof NetworkDialog>['invitation'];

/**
 * The connection settings, and the function that opens them. They also open by themselves when a
 * proxy wants a password: once, and again after each time that the user has acted.
 */
export function useNetworkDialog(invitation?: Invitation): {
  dialog: ReactNode;
  open: () => void;
  mayAskAgain: () => void;
} {
  const [isOpen, setIsOpen] = useState(false);
  const [proxy, setProxy] = useState<string>();
  const hasAsked = useRef(false);
  const mayAskAgain = () => {
    hasAsked.current = false;
  };

  useEffect(
    () =>
      api.subscribe((event) => {
        if (event.type !== 'proxyPassword') return;
        setProxy(event.proxy);
        if (!hasAsked.current) setIsOpen(true);
        hasAsked.current = true;
      }),
    [],
  );

  const onSaved = () => {
    setProxy(undefined);
    mayAskAgain();
  };
  const dialog = isOpen && (
    <NetworkDialog
      invitation={invitation}
      proxyWantingPassword={proxy}
      onSaved={onSaved}
      onClose={() => setIsOpen(false)}
    />
  );
  return { dialog, open: () => setIsOpen(true), mayAskAgain };
}
