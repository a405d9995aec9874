/** What the gate needs of the machine. Every method throws a Failure when it cannot do its job. */
import type { PinnedImage } from '../../base/image-names/reference.ts';
import type { Container } from '../../config/containers.ts';
import type { Config } from '../../config/schema.ts';
import type { Admission } from '../../trust/policy/admission.ts';
import type { Release, Role } from './release.ts';

/** One container of a release, as the host shows it. */
export interface ContainerState extends Container {
  readonly containerId: string;
  /** Whether its process has ever run. Docker can take a minute over that, or fail to. */
  readonly hasStarted: boolean;
  /** When it last did, in Docker's words. */
  readonly startedAt?: string;
  /**
   * `waiting` is for its dependencies. `finished` is a job that succeeded. `stopped` is between restarts, failed for
   * good, or stopped by hand. `missing` was removed.
   */
  readonly phase: 'waiting' | 'starting' | 'running' | 'finished' | 'stopped' | 'missing';
  /** How often it has exited by itself. */
  readonly exits: number;
  /** How many of those were under an earlier release. */
  readonly earlierExits: number;
  readonly lastExit?: { readonly code: number; readonly cause?: string };
}

/** The containers that hold an admission of this boot. */
export interface Workload {
  /** The ids of its containers, so that of a single one is that container's. */
  readonly id: string;
  readonly release: Release;
  readonly role: Role;
  /** Each after its dependencies. */
  readonly containers: readonly ContainerState[];
}

export type Health = { readonly isHealthy: true } | { readonly isHealthy: false; readonly cause: string };

/** Values in base64, by the name of their version in Secret Manager. */
export type Secrets = Readonly<Record<string, string>>;

/** One for each image of a release. */
export type Admissions = readonly Admission[];

export interface Preparation {
  readonly release: Release;
  readonly role: Role;
  readonly config: Config;
  /** They stand in for those that an outage keeps from being read. */
  readonly earlierSecrets?: Secrets;
  /** False where the release is to take over whether it gets healthy or not. */
  readonly mayOverlap: boolean;
}

/** A container that has been created for a release, or taken over from the one before. */
export interface Created {
  readonly name: string;
  readonly containerId: string;
  /** Names the folder of its `files`. */
  readonly filesId?: string;
  /** On the private network. */
  readonly address?: string;
  /** Whether bootgate, rather than Docker, leads the host's ports to it. */
  readonly isForwarded?: boolean;
  /** Whether it is to start beside the containers that serve, before the swap. */
  readonly isOverlapping?: boolean;
}

/** A release that is ready to start. */
export interface Prepared {
  readonly release: Release;
  readonly role: Role;
  readonly containers: readonly Created[];
  readonly secrets: Secrets;
  /** Set where `rollout: overlap` cannot be followed this time. */
  readonly whyNotOverlapping?: string;
}

/** Containers under one admission: those that serve, or those that are coming in beside them. */
export interface AdmittedContainers {
  observe(): Promise<Workload | undefined>;
  /** Starts some of those that wait. */
  start(admissions: Admissions, names: readonly string[]): Promise<void>;
}

export interface Launcher extends AdmittedContainers {
  /** Finishes a swap that was cut short, and clears away what earlier attempts left. */
  recover(): Promise<void>;
  probe(container: ContainerState, signal: AbortSignal): Promise<Health>;
  /** Does all that can be done while the old containers serve: secrets, disks, firewall, creation. */
  prepare(admissions: Admissions, preparation: Preparation, signal: AbortSignal): Promise<Prepared>;
  /** The prepared release, if some of it is to overlap. Until the swap it has no port of the host. */
  readonly incoming: AdmittedContainers & {
    release(): Release | undefined;
    /** Stops and removes it. */
    discard(): Promise<void>;
  };
  /** Stops the old containers that have changed, and starts those of the new that depend on nothing. */
  swap(admissions: Admissions, prepared: Prepared): Promise<void>;
  /** Removes containers that have not started. */
  removeWaiting(names: readonly string[]): Promise<void>;
  /** Stops an admitted container and starts it again. */
  restart(name: string): Promise<void>;
  /** Takes this boot's admission back and stops the containers. */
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
