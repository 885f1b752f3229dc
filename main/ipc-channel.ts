import type { IpcMainEvent, WebContents } from 'electron';
import { IPC_CHANNEL } from '../app/api/carriers/bridge.ts';
import type { Carrier } from '../app/api/carriers/carrier.ts';

/** The channel to the page that a window shows now. It ends when that page is replaced or closed. */
export function channelTo(contents: WebContents): Carrier {
  let end = (): void => undefined;
  let isOpen = true;
  return {
    send(frame) {
      if (isOpen && !contents.isDestroyed()) contents.send(IPC_CHANNEL, frame);
    },
    listen(handlers) {
      const { ipc } = contents;
      const onFrame = (event: IpcMainEvent, frame: unknown): void => {
        const isOurPage =
          event.senderFrame === contents.mainFrame && event.senderFrame.url.startsWith('file:');
        if (isOurPage && typeof frame === 'string') handlers.frame(frame);
      };
      end = () => {
        if (!isOpen) return;
        isOpen = false;
        ipc.off(IPC_CHANNEL, onFrame);
        contents.off('destroyed', end);
        handlers.closed();
      };
      ipc.on(IPC_CHANNEL, onFrame);
      contents.on('destroyed', end);
    },
    close: () => end(),
  };
}
