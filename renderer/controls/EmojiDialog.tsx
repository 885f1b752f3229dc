import { Dialog } from './Dialog.tsx';
import { OnDemand } from './OnDemand.tsx';

interface Props {
  title: string;
  onPick: (emoji: string) => void;
  onClose: () => void;
}

export function EmojiDialog({ title, onPick, onClose }: Props) {
  function pick(emoji: string): void {
    onPick(emoji);
    onClose();
  }
  return (
    <Dialog title={title} onClose={onClose}>
      <OnDemand name="EmojiPicker">{({ EmojiPicker }) => <EmojiPicker onPick={pick} />}</OnDemand>
    </Dialog>
  );
}
