import { CopyBox } from '../controls/CopyBox.tsx';
import { Dialog } from '../controls/Dialog.tsx';

export function MyCardDialog({ card, onClose }: { card: string; onClose: () => void }) {
  return (
    <Dialog title="My card" onClose={onClose}>
      <p>Whoever has your card can write to you and see when you are online.</p>
      <CopyBox label="Your contact card" text={card} />
    </Dialog>
  );
}
