import { Dialog } from '../controls/Dialog.tsx';
import { Store, useStore } from '../state/store.ts';

/** The form that restored is gone by the time that it has its answer, so this outlives it. */
const remarks = new Store<string[]>([]);

export const report = (latest: string[]): void => remarks.set(latest);

/** Tells what a restore has done with a damaged file or a hosted team. */
export function RestoreReport() {
  const shown = useStore(remarks);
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
