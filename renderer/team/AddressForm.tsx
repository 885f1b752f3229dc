import { useState } from 'react';
import type { ReactNode } from 'react';
import type { Input } from '../../app/api/commands/contract.ts';
import { Field, Form } from '../controls/Form.tsx';

type Address = Input<'hosting.readdress'>;

const HIGHEST_PORT = 65_535;

interface Props {
  hostLabel: string;
  initial: { host: string; ports: number[]; webUrl?: string };
  submitLabel: string;
  isDestructive?: boolean;
  onSubmit: (address: Address) => Promise<unknown>;
  children?: ReactNode;
}

function parsePorts(typed: string): Address['ports'] {
  const numbers = typed.split(/[\s,]+/).filter(Boolean);
  const [sstp, tunnel = 0, http = 0, ...surplus] = numbers.map(Number);
  const arePorts = numbers.every((each) => /^\d+$/.test(each) && Number(each) <= HIGHEST_PORT);
  if (sstp && arePorts && surplus.length === 0) return { sstp, tunnel, http };
  throw new Error('Give up to three ports, such as 2492, 443, 80.');
}

export function AddressForm({ hostLabel, initial, onSubmit, children, ...form }: Props) {
  const [host, setHost] = useState(initial.host);
  const [ports, setPorts] = useState(initial.ports.join(', '));
  const [webUrl, setWebUrl] = useState(initial.webUrl ?? '');
  return (
    <Form {...form} onSubmit={async () => onSubmit({ host, ports: parsePorts(ports), webUrl })}>
      <Field
        label={hostLabel}
        hint="A name or an IP address, with no port."
        value={host}
        onChange={setHost}
        autoFocus
      />
      <Field
        label="Ports"
        hint="For direct connections, for proxies, and for plain HTTP. The last two may be 0 for none."
        value={ports}
        onChange={setPorts}
      />
      <Field
        label="Web address"
        hint="Only if a web server stands in front of the relay."
        required={false}
        value={webUrl}
        onChange={setWebUrl}
      />
      {children}
    </Form>
  );
}
