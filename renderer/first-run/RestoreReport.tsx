import { useSyncExternalStore } from 'react';
import { Dialog } from '../controls/Dialog.tsx';

/** The form that restored is gone by the time that it has its answer, so this outlives it. */
let remarks: string[] = [];
const listeners = new Set<() => void>();

export function report(latest: string[]): void {
  remarks = latest;
  for (const listener of listeners) listener();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** Tells what a restore has done with a damaged file or a hosted team. */
export function RestoreReport() {
  const shown = useSyncExternalStore(subscribe, () => remarks);
  if (shown.length === 0) return null;
  return (
    <Dialog title="Your backup is restored" onClose={() => report([])}>
      {shown.map((remark) => (
        <p key={remark} className="path">
          {remark}
        </p>
      ))}
      <div className="actions">
        <button className="primary" onClick={() => report([])}>
          Done
        </button>
      </div>
    </Dialog>
  );
}
