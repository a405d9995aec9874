/** The limits of policies and their evidence, each with its reason. */

const SECOND = 1000;

export const POLICY = {
  /** Binary Authorization's own limit for one check. */
  projectsPerCheck: 10,
  /** One build uses three. Key ids are unsigned, so they must not set off any number of requests. */
  builderKeys: 16,
} as const;

export const GRAFEAS = {
  /** Its PostgreSQL back end answers an empty list with empty pages for ever. */
  emptyPagesInARow: 3,
} as const;

/** The defaults and ranges are Kubernetes' own. */
export const WEBHOOK = {
  allowTtlSeconds: 300,
  denyTtlSeconds: 30,
  maxTtlSeconds: 1800,
  retryBackoffMs: 500,
  maxRetryBackoffMs: 300 * SECOND,
  attempts: 5,
  backoffGrowth: 1.5,
  /** All attempts end well before the decision does, so that there is time left to apply `defaultAllow`. */
  patienceMs: 8 * SECOND,
  /** A VM asks about a handful of images; the guard may ask about any number. */
  answersKept: 1000,
} as const;

export const INDEX_HINT = {
  /** A hint must not hold up the decision. */
  timeoutMs: 3 * SECOND,
  /** No registry says which indexes hold an image, so this many tags are looked into. */
  tags: 20,
  /** Each relative costs another look for signatures. */
  relatives: 3,
  /** Registries may count each manifest as a pull, and a VM may wait for days. */
  relativesKeptMs: 3600 * SECOND,
  /** A waiting fleet's quota is for the signatures that count. */
  signaturesKeptMs: 120 * SECOND,
} as const;
