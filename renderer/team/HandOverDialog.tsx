import { useState } from 'react';
import { SIGNPOST_DAYS } from '../../app/api/model/rules.ts';
import { CopyBox } from '../controls/CopyBox.tsx';
import { Dialog } from '../controls/Dialog.tsx';
import { api } from '../state/api.ts';
import { AddressForm } from './AddressForm.tsx';

const USUAL_PORTS = [2492, 443, 80];

function commandsFor(path: string): string {
  const name = path.split(/[\\/]/).at(-1) ?? path;
  return `furrow relay restore "${name}" --data relay\nfurrow relay serve --data relay`;
}

export function HandOverDialog({ onClose }: { onClose: () => void }) {
  const [path, setPath] = useState<string>();
  return (
    <Dialog title="Hand the team over to a server" onClose={onClose}>
      {path ? (
        <>
          <p role="status" className="path">
            <strong>Saved as {path}.</strong> It holds the relay’s keys, so give it to nobody else.
            Copy it to the server, and run this there:
          </p>
          <CopyBox label="Commands" text={commandsFor(path)} />
          <p>
            For {SIGNPOST_DAYS} days, while Furrow runs here, it tells colleagues where the team has
            gone.
          </p>
        </>
      ) : (
        <AddressForm
          hostLabel="The server’s address"
          initial={{ host: '', ports: USUAL_PORTS }}
          submitLabel="Hand over"
          isDestructive
          onSubmit={async (address) => setPath((await api.call('hosting.handOver', address)).path)}
        >
          <p>
            You get a file to restore on the server, and become an ordinary member. The team is
            offline until the server runs. Check the address: this cannot be undone here.
          </p>
        </AddressForm>
      )}
    </Dialog>
  );
}
