/** Capabilities as dockerd reads them: in any case, and with or without CAP_, which the client adds from Docker 28. */

/** Every container has these unless it drops them. */
const DEFAULTS =
  `AUDIT_WRITE CHOWN DAC_OVERRIDE FOWNER FSETID KILL MKNOD NET_BIND_SERVICE NET_RAW SETFCAP SETGID SETPCAP
  SETUID SYS_CHROOT`.split(/\s+/);

/** Both are values of `CapAdd`: a list, or one name. */
export function addsNoMoreThan(asked: unknown, granted: unknown): boolean {
  const held = new Set([...namesOf(DEFAULTS), ...namesOf(granted)]);
  return namesOf(asked).every((name) => name !== undefined && (held.has(name) || held.has('ALL')));
}

function namesOf(capabilities: unknown): (string | undefined)[] {
  return [capabilities ?? []].flat().map((capability: unknown) => {
    if (typeof capability !== 'string') return undefined;
    const name = capability.toUpperCase();
    return name === 'ALL' || name.startsWith('CAP_') ? name : `CAP_${name}`;
  });
}
