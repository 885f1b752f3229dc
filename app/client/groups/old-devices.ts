/** Whether a card lists a device with Furrow 0.1. Cards do not say so yet, so any may. */
import type { Card } from '../../protocol/envelope/card.ts';

export const hasOldDevice = (card: Card): boolean => card.devices.length > 0;
