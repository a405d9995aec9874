/** The limits of reporting and of diagnosis, each with its reason. */

const SECOND = 1000;
const MINUTE = 60 * SECOND;

export const GUEST_ATTRIBUTES = {
  /** The VM may make ten requests a minute. This takes six at most, and leaves the rest to others. */
  gapMs: 10 * SECOND,
  /** Lets a burst of changes settle, and keeps an agent that crashes at once from writing at all. */
  settleMs: SECOND,
  /** The limit counts by the minute, and whoever turns them on waits no longer than this. */
  retryMs: MINUTE,
  /** With the length below, stays far within a value's 256 KiB. */
  checks: 50,
  textLength: 500,
} as const;

export const AUDIT = {
  /** Records are written on change, so this is days of them, in about a megabyte. */
  queuedRecords: 500,
  /** Far below the API's 10 MB a request. */
  batchRecords: 50,
  /** The API takes 256 KB an entry. */
  textLength: 2000,
  polling: { initial: '2s', max: '2m' },
  /** How long a stopping agent waits for its last records. */
  flushMs: 3 * SECOND,
} as const;

export const LISTENER = {
  /** Health checkers and scrapers need a handful; the rest must not take the gate's file descriptors. */
  connections: 64,
  /** A client that says nothing for this long is dropped. */
  idleMs: 5 * SECOND,
} as const;

export const DOCTOR = {
  /** Time to extend a key and to hand it to every attestor. */
  keyExpiryWarningMs: 30 * 24 * 60 * MINUTE,
} as const;
