/** The one table of the agent's layers. docs/architecture.md says what each is for. */

export interface Layer {
  /** A file or folder under agent/. A folder inside another one is a layer of its own. */
  readonly path: string;
  /** It touches no network, disk or clock, and takes only types from a layer that may. */
  readonly isPure?: boolean;
}

/** Each imports only from those below it. */
export const LAYERS: readonly Layer[] = [
  { path: 'main.ts' },
  { path: 'cli' },
  { path: 'workstation/create' },
  { path: 'workstation/init' },
  { path: 'workstation/fleet' },
  { path: 'workstation/collect' },
  { path: 'workstation/attest' },
  { path: 'workstation/attest/signing', isPure: true },
  { path: 'workstation/bake' },
  { path: 'workstation/migrate' },
  { path: 'workstation/release' },
  { path: 'vm/daemon' },
  { path: 'vm/doctor' },
  { path: 'vm/guard' },
  { path: 'vm/guard/rules', isPure: true },
  { path: 'vm/host' },
  { path: 'vm/gate', isPure: true },
  { path: 'connect' },
  { path: 'config' },
  { path: 'trust/evidence' },
  { path: 'trust/policy', isPure: true },
  { path: 'trust/signature', isPure: true },
  { path: 'clients' },
  { path: 'base' },
];

/** What runs at a desk and what runs on the VM do not import each other. */
export const SEPARATE: readonly string[] = ['workstation', 'vm'];

/** Only its own layer may construct these proofs. Others may name their types. */
export const PROOFS: readonly string[] = ['trust/signature/claim.ts', 'trust/policy/admission.ts'];

/** What a pure layer may not import, besides types. The last line is the agent's own files. */
export const IMPURE: readonly RegExp[] = [
  /^node:(?:fs|https?|http2|net|tls|dns|child_process|worker_threads|os|timers|process)(?:\/|$)/,
  /^(?:googleapis|google-auth-library|dockerode|@sigstore\/tuf)(?:\/|$)/,
  /^(?:clients\/|connect\/|vm\/host\/|trust\/evidence\/|base\/(?:system-clock|embedded|input\/files)\.ts$)/,
];

/** For the linter, which keeps the clock's and the network's globals out of them. */
export const PURE_FOLDERS: readonly string[] = [
  ...LAYERS.filter(({ isPure }) => isPure).map(({ path }) => path),
  'base/image-names',
];
