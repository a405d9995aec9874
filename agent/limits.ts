/** Every size, count and time limit, each with its reason. */

const KIB = 1024;
const MIB = 1024 * KIB;
const SECOND = 1000;
const MINUTE = 60 * SECOND;

export const INPUT = {
  /** Four times the largest metadata value, which leaves room for UTF-16. */
  fileBytes: MIB,
  /** Enough to share a few lists by anchor, too few to expand exponentially. */
  yamlAliases: 100,
  /** No known format nests half as deep, and recursion stays far from the stack's end. */
  nestingDepth: 64,
  /** The first few mistakes are enough to act on. */
  problemsShown: 10,
  /** Above the longest valid reference, so that the grammar never runs on a long text. */
  referenceLength: 1024,
  /** Docker's own limit. */
  repositoryPathLength: 255,
  /** Holds a KMS key id or a pinned image whole. */
  quotedLength: 240,
  /** Keeps a list of key ids or refusals readable. */
  itemsListed: 5,
} as const;

export const SIGNATURE = {
  /** A claim is about 300 bytes; the rest is room for its optional part. */
  claimBytes: 64 * KIB,
  /** Stops a compression bomb. */
  pgpInflatedBytes: 256 * KIB,
  /** A signer's clock may run a little ahead of the VM's. */
  clockSkewMs: MINUTE,
} as const;

export const HTTP = {
  /** An attestor may hold 1,000 keys of a few kilobytes each. */
  replyBytes: 8 * MIB,
  /** Leaves time for a second try within one decision. */
  requestMs: 5 * SECOND,
  /** With the delay below, rides out about three seconds of errors. */
  retries: 4,
  firstRetryMs: 150,
  /** A longer Retry-After ends the call, and the caller's own loop waits it out. */
  inlineRetryAfterMs: 5 * SECOND,
  /** A wrong Retry-After must not silence a VM for hours. */
  retryAfterMs: 10 * MINUTE,
} as const;

export const LISTING = {
  /** The most that Container Analysis and Grafeas allow. */
  pageSize: 1000,
  /** Some servers hand out page tokens for ever. */
  pages: 500,
  /** Bounds the memory that one image's occurrences can take. */
  bytes: 32 * MIB,
} as const;

export const DECISION = {
  /** `verify` promises an answer within 15 s, start-up included. */
  deadlineMs: 12 * SECOND,
} as const;

export const METADATA = {
  /** How long the server holds a request open; Google's own agent uses the same. */
  longPollSeconds: 60,
  /** The server is local, so a slow answer is a lost one. */
  requestMs: 3 * SECOND,
  /** The server hands out the same token until about five minutes remain, so asking earlier is useless. */
  tokenMarginMs: 2 * MINUTE,
} as const;
