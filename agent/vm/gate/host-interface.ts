/** What the gate needs of the machine. Every method throws a Failure when it cannot do its job. */
import type { PinnedImage } from '../../base/image-names/reference.ts';
import type { Config } from '../../config/schema.ts';
import type { Admission } from '../../trust/policy/admission.ts';
import type { Release, Role } from './release.ts';

/** The container that holds this boot's admission. */
export interface Workload {
  readonly containerId: string;
  readonly release: Release;
  readonly role: Role;
  /** Whether its process has ever run. Docker can take a minute over that, or fail to. */
  readonly hasStarted: boolean;
  /** When it last did, in Docker's words. */
  readonly startedAt?: string;
  /** `finished` is a job that succeeded. `stopped` is between restarts, failed for good, or stopped by hand. */
  readonly phase: 'starting' | 'running' | 'finished' | 'stopped';
  /** How often it has exited by itself. */
  readonly exits: number;
  readonly lastExit?: { readonly code: number; readonly cause?: string };
}

export type Health = { readonly isHealthy: true } | { readonly isHealthy: false; readonly cause: string };

/** Values in base64, by the name of their version in Secret Manager. */
export type Secrets = Readonly<Record<string, string>>;

/** A container that is ready to start. */
export interface Prepared {
  readonly containerId: string;
  readonly release: Release;
  readonly secrets: Secrets;
  /** Names the folder of its `files`. */
  readonly filesId?: string;
}

export interface Launcher {
  /** Finishes a swap that was cut short, and clears away what earlier attempts left. */
  recover(): Promise<void>;
  observe(): Promise<Workload | undefined>;
  probe(workload: Workload, signal: AbortSignal): Promise<Health>;
  /**
   * Does all that can be done while the old container serves: secrets, disks, firewall, creation.
   * The `earlier` secrets stand in for those that an outage keeps from being read.
   */
  prepare(
    admission: Admission,
    release: Release,
    config: Config,
    signal: AbortSignal,
    earlier?: Secrets,
  ): Promise<Prepared>;
  /** Stops the old container and starts the prepared one. */
  swap(admission: Admission, prepared: Prepared, role: Role): Promise<void>;
  /** Stops the admitted container and starts it again. */
  restart(): Promise<void>;
  /** Takes this boot's admission back and stops the container. */
  revoke(): Promise<void>;
}

export interface ImageStore {
  has(image: PinnedImage): Promise<boolean>;
  pull(image: PinnedImage, config: Config, signal: AbortSignal): Promise<void>;
  /** False when a container still uses it. */
  remove(pinnedName: string): Promise<boolean>;
}

/** One value that outlives the agent. A failure to store it is reported by the store, and stops nothing. */
export interface Stored<Value> {
  get(): Value | undefined;
  set(value: Value | undefined): void;
}
