/** What Electron's preload script gives the page, as `window.furrow`. */
export interface Bridge {
  send(frame: string): void;
  onFrame(listener: (frame: string) => void): void;
}

export const BRIDGE_NAME = 'furrow';
export const IPC_CHANNEL = 'furrow:frame';
