import { attestorName, IMAGES, pinnedAttestor, type AttestorId, type ImageId } from './cloud.ts';
import { SECOND } from './time.ts';

/** A configuration, in the terms that a story and its referee think in. */
export interface Wish {
  readonly image: ImageId;
  /** A second server, and a step before the start. The main container depends on both, and the step on the server. */
  readonly helper?: ImageId;
  readonly step?: ImageId;
  readonly rollout?: 'replace' | 'overlap';
  readonly attestors: readonly AttestorId[];
  readonly isPinned?: boolean;
  readonly isInvalid?: boolean;
  /** Makes the image a sealed one. */
  readonly allowOverride?: readonly string[];
  readonly fallback?: ImageId;
  readonly breakGlass?: ImageId;
  readonly onViolation?: 'log' | 'stop';
  readonly graceMs?: number;
  readonly prefetch?: boolean;
  /** Goes into the container's environment, so a change of it is a rollout. */
  readonly revision?: number;
  /** Adds a vulnerability check. */
  readonly needsScan?: boolean;
  readonly healthCheck?: object;
  readonly guard?: boolean;
  readonly hasSecret?: boolean;
  /** Of both APIs' endpoints. */
  readonly port?: number;
  readonly restart?: 'always' | 'on-failure' | 'never';
}

export const KEY_MAX_AGE_MS = 40 * SECOND;

const vulnerabilityCheck = {
  maximumFixableSeverity: 'MEDIUM',
  maximumUnfixableSeverity: 'MEDIUM',
  containerAnalysisVulnerabilityProjects: ['projects/p'],
};
const SCAN_POLICY = { gkePolicy: { checkSets: [{ checks: [{ vulnerabilityCheck }] }] } };

export function imagesOf({ image, helper, step }: Wish): ImageId[] {
  return [image, helper, step].filter((each) => each !== undefined);
}

function otherContainers({ helper, step }: Wish): Record<string, object> {
  return {
    ...(helper && { helper: { image: IMAGES[helper], healthCheck: { image: true } } }),
    ...(step && { step: { image: IMAGES[step], restart: 'never', env: { STEP: 1 }, dependsOn: helper && ['helper'] } }),
  };
}

export function toConfig(wish: Wish): Record<string, unknown> {
  const endpoint = `http://127.0.0.1:${wish.port ?? 1}`;
  const containers = otherContainers(wish);
  const isSet = imagesOf(wish).length > 1;
  return {
    image: IMAGES[wish.image],
    containers: isSet ? containers : undefined,
    rollout: wish.rollout,
    attestors: wish.attestors.map((id) => (wish.isPinned ? pinnedAttestor(id) : attestorName(id))),
    policy: wish.needsScan ? SCAN_POLICY : undefined,
    fallbackImage: wish.fallback && IMAGES[wish.fallback],
    breakGlass: wish.breakGlass && { digest: IMAGES[wish.breakGlass].split('@')[1], reason: 'INC-1' },
    onViolation: wish.onViolation,
    offlineGrace: `${wish.graceMs ?? 0}ms`,
    prefetch: wish.prefetch,
    guard: wish.guard,
    container: {
      env: {
        REVISION: wish.revision ?? 0,
        ...(wish.hasSecret && { KEY: { secret: 'projects/p/secrets/key/versions/1' } }),
      },
      ports: ['80'],
      dependsOn: isSet ? Object.keys(containers) : undefined,
      restart: wish.restart,
      healthCheck: { image: true, ...wish.healthCheck },
    },
    keyMaxAge: `${KEY_MAX_AGE_MS}ms`,
    revalidateEvery: '30s',
    rolloutWindow: '8s',
    endpoints: { binaryAuthorization: endpoint, containerAnalysis: endpoint },
    ...(wish.isInvalid && { misspelt: true }),
  };
}
