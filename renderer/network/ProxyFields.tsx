import type { ClipboardEvent } from 'react';
import type { NetworkDraft, ProxyAddress, Transport } from '../../app/api/model/network.ts';
import { TRANSPORT_TITLES } from '../../app/api/text/transport-titles.ts';
import { parseProxyUrl } from '../../app/api/text/proxy-url.ts';
import { Choices, Select, Toggle } from '../controls/Choices.tsx';
import { Field } from '../controls/Form.tsx';

const TRANSPORTS = Object.keys(TRANSPORT_TITLES) as Transport[];

const MODES: Record<NetworkDraft['mode'], string> = {
  none: 'None',
  system: 'System',
  manual: 'Manual',
  pac: 'PAC file',
};
const KINDS: Record<ProxyAddress['kind'], string> = {
  http: 'HTTP',
  socks5: 'SOCKS5',
  https: 'HTTP in TLS',
  socks4: 'SOCKS4',
  socks4a: 'SOCKS4a',
};

const EXPLANATIONS: Record<NetworkDraft['mode'], string> = {
  none: 'Furrow connects to the relay by itself.',
  system: 'Furrow uses this computer’s proxy, if it has one.',
  manual: 'Paste a proxy’s whole URL into Host to fill in the fields.',
  pac: 'Furrow asks your organisation’s script which proxy to use.',
};

interface Props {
  draft: NetworkDraft;
  hasPassword: boolean;
  isAskingForPassword: boolean;
  onChange: (change: Partial<NetworkDraft>) => void;
}

export function ProxyFields({ draft, hasPassword, isAskingForPassword, onChange }: Props) {
  const { mode, proxy, transports } = draft;
  // What a pasted URL implied beyond these fields cannot be seen, so it ends with any edit.
  const setProxy = (change: Partial<ProxyAddress>) =>
    onChange({ proxy: { kind: proxy.kind, host: proxy.host, port: proxy.port, ...change } });

  /** Says whether the text was a URL. A bare name is not, and neither is what is still being typed. */
  function spread(text: string): boolean {
    const url = /[:@]/.test(text) ? parsed(text) : undefined;
    if (url) onChange(url.user ? url : { proxy: url.proxy });
    return url !== undefined;
  }
  const onPaste = (event: ClipboardEvent) =>
    spread(event.clipboardData.getData('text')) && event.preventDefault();

  return (
    <>
      <Choices
        legend="Proxy"
        hint={EXPLANATIONS[mode]}
        options={MODES}
        value={mode}
        onChange={(chosen) =>
          onChange({ mode: chosen, proxyOnly: draft.proxyOnly && chosen !== 'none' })
        }
      />
      {mode === 'manual' && (
        <div className="columns address">
          <Select
            label="Type"
            options={KINDS}
            value={proxy.kind}
            onChange={(kind) => setProxy({ kind })}
          />
          <Field
            label="Host"
            placeholder="proxy.example.com"
            value={proxy.host}
            onChange={(host) => setProxy({ host })}
            onPaste={onPaste}
            onBlur={() => spread(proxy.host)}
          />
          <Field
            label="Port"
            inputMode="numeric"
            value={proxy.port ? String(proxy.port) : ''}
            onChange={(port) =>
              setProxy({ port: Math.min(Number(port.replace(/\D/g, '')), 65535) })
            }
          />
        </div>
      )}
      {mode === 'pac' && (
        <Field
          label="PAC file’s address"
          placeholder="http://wpad.example.com/proxy.pac"
          value={draft.pacUrl}
          onChange={(pacUrl) => onChange({ pacUrl })}
        />
      )}
      {mode !== 'none' && (
        <>
          <div className="columns">
            <Field
              label="User"
              placeholder="If it asks"
              value={draft.user}
              onChange={(user) => onChange({ user })}
              required={false}
              autoFocus={isAskingForPassword && !draft.user}
            />
            <Field
              label="Password"
              type="password"
              placeholder={hasPassword && draft.password === undefined ? 'Saved' : ''}
              value={draft.password ?? ''}
              onChange={(password) => onChange({ password })}
              required={false}
              autoFocus={isAskingForPassword && draft.user !== ''}
            />
            <Field
              label="Domain"
              placeholder="For Windows"
              value={draft.domain}
              onChange={(domain) => onChange({ domain })}
              required={false}
            />
          </div>
          <Toggle
            label="Proxy only"
            hint="Never connect or look up a name directly, even if the proxy is out of reach."
            isOn={draft.proxyOnly}
            onChange={(proxyOnly) => onChange({ proxyOnly })}
          />
        </>
      )}
      <details>
        <summary>Exceptions and transports</summary>
        <div className="form">
          {mode !== 'none' && (
            <Field
              label="Bypass the proxy for"
              placeholder=".corp.example, 10.0.0.0/8"
              value={draft.bypass}
              onChange={(bypass) => onChange({ bypass })}
              required={false}
              disabled={draft.proxyOnly}
            />
          )}
          <fieldset className="grid">
            <legend>Transports to allow</legend>
            {TRANSPORTS.map((name) => (
              <Toggle
                key={name}
                label={TRANSPORT_TITLES[name]}
                isOn={transports.includes(name)}
                onChange={(isOn) =>
                  onChange({
                    transports: TRANSPORTS.filter((each) =>
                      each === name ? isOn : transports.includes(each),
                    ),
                  })
                }
              />
            ))}
          </fieldset>
        </div>
      </details>
    </>
  );
}

function parsed(text: string): ReturnType<typeof parseProxyUrl> | undefined {
  try {
    return parseProxyUrl(text);
  } catch {
    return undefined;
  }
}
