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
  /** The longest claim, armored and then in base64, with room to spare. Nothing longer is decoded. */
  partLength: 256 * KIB,
  /** Stops a compression bomb. */
  pgpInflatedBytes: 256 * KIB,
  /** Room for several co-signers. A kilobyte can inflate to thousands of signatures, and openpgp verifies them all. */
  pgpPackets: 32,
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
  /** Over quota, the pause is this part of the time spent so: a long queue means a large fleet. */
  quotaPauseShare: 0.1,
  /** It grows to this, so that 10,000 waiting VMs ask some 50 times a second. */
  quotaPauseMs: 4 * MINUTE,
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

export const GATE = {
  /** An image whose pull took longer than this is checked again before it starts. */
  admissionFreshMs: 30 * SECOND,
  /** How soon a crash on trial is noticed. */
  trialWatchMs: SECOND,
  /** Later the same look only feeds status, so it can be rare. */
  idleWatchMs: 5 * SECOND,
  /** One lost probe is not an illness. */
  failedProbes: 3,
  /** How soon a re-check that could not be decided is repeated. */
  undecidedRecheckMs: MINUTE,
  /** Over quota, the pause between re-checks doubles up to this, which leaves the quota to VMs that wait to start. */
  rateLimitedRecheckMs: 360 * MINUTE,
  /** A crash loop must not fill the journal. */
  exitLogGapMs: MINUTE,
  /** Stored evidence is rewritten no more often than this, however short the interval between checks. */
  evidenceRewriteMs: MINUTE,
  /** Rare, but a look at the last half hour of the journal always shows the state. */
  heartbeatMs: 30 * MINUTE,
  /** Files have no long poll. */
  configFileWatchMs: 2 * SECOND,
  /** The metadata server is local and has no quota to share, and a deployment waits on it. */
  metadataPolling: { initial: '250ms', max: '5s' },
} as const;

export const HOST = {
  /** A local call that takes longer is stuck. */
  commandMs: MINUTE,
  /** Above the longest stopTimeout, and the workload unit's TimeoutStopSec. */
  stopMs: 70 * MINUTE,
  /** Checking or formatting a large disk. */
  diskMs: 60 * MINUTE,
  /** Docker reports progress all through a pull, so this much silence is a dead one. */
  pullSilenceMs: 3 * MINUTE,
  probeMs: 2 * SECOND,
  /** Where other tools look for signatures; a disk counts as blank only if both its ends are zero this far. */
  blankBytes: 4 * MIB,
  /** Three such files hold a container's output, well within COS's smallest disk. */
  containerLogSize: '50m',
  containerLogFiles: 3,
  /** journald splits a line at 48 KiB, and the remainder would pass for a line of its own. */
  logTextLength: 2000,
  logDetailLength: 400,
  /** `systemctl status` shows one line. */
  statusLineLength: 300,
} as const;
