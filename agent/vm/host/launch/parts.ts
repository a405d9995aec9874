/** What the launcher works with. */
import type { Clock } from '../../../base/clock.ts';
import type { AdmissionFile } from '../admission-file.ts';
import type { Announcement } from '../announcement.ts';
import type { RunCommand } from '../command.ts';
import type { hasConnections } from '../network/connections.ts';
import type { Firewall } from '../network/firewall.ts';
import type { PortForwarding } from '../network/port-forwarding.ts';
import type { PrivateNetwork } from '../network/private-network.ts';
import type { ProviderParts } from '../provide.ts';

export interface LauncherParts extends ProviderParts {
  readonly admissionFile: AdmissionFile;
  readonly incomingFile: AdmissionFile;
  readonly announcement: Announcement;
  readonly firewall: Firewall;
  readonly network: PrivateNetwork;
  readonly forwarding: PortForwarding;
  readonly hasConnections: typeof hasConnections;
  readonly run: RunCommand;
  readonly clock: Clock;
}
