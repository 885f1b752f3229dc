import { contextBridge, ipcRenderer } from 'electron';
import { BRIDGE_NAME, IPC_CHANNEL } from '../app/api/carriers/bridge.ts';
import type { Bridge } from '../app/api/carriers/bridge.ts';

const bridge: Bridge = {
  send: (frame) => ipcRenderer.send(IPC_CHANNEL, frame),
  onFrame(listener) {
    ipcRenderer.on(IPC_CHANNEL, (_event, frame: string) => listener(frame));
  },
};

contextBridge.exposeInMainWorld(BRIDGE_NAME, bridge);
