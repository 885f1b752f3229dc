import type { Preferences } from '../../app/api/model/model.ts';
import { recall, remember } from '../state/remembered.ts';

export const THEMES: Record<Preferences['theme'], string> = {
  system: 'System',
  light: 'Light',
  dark: 'Dark',
};

/** The page remembers it too, so that it starts in it. */
export function applyTheme(theme = recall('theme') ?? 'system'): void {
  document.documentElement.dataset.theme = theme;
  remember('theme', theme);
}
