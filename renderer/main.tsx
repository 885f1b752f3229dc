import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { App } from './App.tsx';
import { applyTheme } from './settings/theme.ts';
import './styles/tokens.css';
import './styles/base.css';
import './styles/controls.css';
import './styles/dialogs.css';
import './styles/first-run.css';
import './styles/network.css';
import './styles/people.css';
import './styles/conversation.css';
import './styles/messages.css';
import './styles/composer.css';
import './styles/files.css';
import './styles/narrow.css';

// Left to itself, a browser would leave the app to show a file that is dropped on it.
for (const type of ['dragover', 'drop'] as const)
  window.addEventListener(
    type,
    (event) => event.dataTransfer?.types.includes('Files') && event.preventDefault(),
  );

applyTheme();

const root = document.getElementById('root');
if (root) {
  createRoot(root).render(
    <StrictMode>
      <App />
    </StrictMode>,
  );
}
