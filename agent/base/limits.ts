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
  /** Tools write one. Each costs a pass over the payload that they share. */
  perOccurrence: 100,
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
  /** A page that is too large to read is asked for again, this many times smaller. */
  pageShrinkage: 10,
  /** Some servers hand out page tokens for ever. */
  pages: 500,
  /** Bounds the memory that one image's occurrences can take. */
  bytes: 32 * MIB,
} as const;

export const DECISION = {
  /** `verify` promises an answer within 15 s, start-up included. */
  deadlineMs: 12 * SECOND,
  /** What was read by the deadline is still verified, for this long. */
  overtimeMs: 500,
  /** Verifying makes way for the watchdog and the other timers this often. */
  workSliceMs: 50,
} as const;

export const METADATA = {
  /** How long the server holds a request open; Google's own agent uses the same. */
  longPollSeconds: 60,
  /** The server is local, so a slow answer is a lost one. */
  requestMs: 3 * SECOND,
  /** The server hands out the same token until about five minutes remain, so asking earlier is useless. */
  tokenMarginMs: 2 * MINUTE,
} as const;

export const CONTAINERS = {
  /** Twice this many, and the gateway, fit the half of the private network whose addresses bootgate gives out. */
  count: 32,
  /** Each takes a firewall rule. */
  overlappingPorts: 256,
} as const;

export const GATE = {
  /** An image whose pull took longer than this is checked again before it starts. */
  admissionFreshMs: 30 * SECOND,
  /** How soon the container's own start is noticed, which is when its trial begins. */
  startWatchMs: 250,
  /** A slow VM has taken 42 s. A container that Docker has not started after this long has failed. */
  startMs: 5 * MINUTE,
  /** A step that others wait for, such as a migration, has failed if it takes longer. */
  stepMs: 60 * MINUTE,
  /** A unit counts an exit only after it has asked Docker. A container that has stopped for longer without one was stopped by hand. */
  exitCountMs: 30 * SECOND,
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
  /** A scan goes stale 30 days after the last pull, so a day leaves room for weeks of failures. */
  scanRefreshMs: 24 * 60 * MINUTE,
  scanRefreshRetryMs: 60 * MINUTE,
  /** How soon a VM asks for an archived scan to be made again. */
  scanRefreshWatchMs: 10 * SECOND,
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
  /** A download that gets no further for this long is dead, whatever lines Docker repeats. */
  pullSilenceMs: 3 * MINUTE,
  probeMs: 2 * SECOND,
  /** How often an old container is asked for its connections. The first pause lets those that are on their way arrive. */
  drainWatchMs: 250,
  /** How many address ranges are tried for the private network. */
  networkTries: 32,
  /** Docker's own 30 s would use up half of a trial before the first answer. */
  commandCheckMs: 5 * SECOND,
  /** Docker's own default. */
  commandCheckTimeoutMs: 30 * SECOND,
  /** A download of some hundred megabytes, and on some images a build. */
  gpuDriverMs: 30 * MINUTE,
  /** Where other tools look for signatures; a disk counts as blank only if both its ends are zero this far. */
  blankBytes: 4 * MIB,
  /** Reading a whole standard persistent disk takes hours, so its middle is sampled at this many places. */
  blankSamples: 256,
  blankSampleBytes: 64 * KIB,
  /** How soon a state file is saved once a full disk has room again. */
  stateRetryMs: 5 * SECOND,
  /** Three such files hold a container's output, well within COS's smallest disk. */
  containerLogSize: '50m',
  containerLogFiles: 3,
  /** journald splits a line at 48 KiB, and the remainder would pass for a line of its own. */
  logTextLength: 2000,
  logDetailLength: 400,
  /** `systemctl status` shows one line. */
  statusLineLength: 300,
  /** Unpacking may show no progress at all, and many gigabytes on a small standard disk take most of an hour. */
  unpackMs: 60 * MINUTE,
} as const;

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

export const GUARD = {
  /** dockerd shows a plugin at most 4 MiB of a request, and base64 adds a third. */
  messageBytes: 8 * 1024 * 1024,
  /** A reload is only a signal, so dockerd is asked this often, and this many times, whether it has taken effect. */
  reloadPollMs: 250,
  reloadPolls: 120,
  /** Each attempt reloads systemd and dockerd, so a lasting fault must not be retried in a tight loop. */
  retryMs: 30_000,
} as const;

export const COMPUTE = {
  /** Google's default is 1,500 a minute for each group of methods. The rest is left to the project's other users. */
  requestsPerWindow: 1200,
  quotaWindowMs: MINUTE,
  /** Enough to use the quota at a request's usual 200 ms. */
  parallelRequests: 16,
  /** A spent quota is refilled each minute, so this waits out three. */
  overQuotaPauseMs: 15 * SECOND,
  overQuotaAttempts: 13,
  /** A VM with its user-data is some 20 KB, so this is half of the largest reply. */
  pageSize: 200,
  /** A change takes a few seconds; the pause between looks doubles from this. */
  firstPollMs: 500,
  lastPollMs: 2 * SECOND,
  /** Far beyond the usual, and a rerun picks up whatever finishes later. */
  operationMs: 5 * MINUTE,
} as const;

export const FLEET = {
  /** How far this machine's clock may be from a VM's before a status is taken for stale. */
  clockSkewMs: 5 * MINUTE,
  /** A live agent answers within 10 s. This is for a VM that is still booting. */
  silenceMs: 3 * MINUTE,
  /** To verify, pull and start a large image. The trial comes on top. */
  startMs: 10 * MINUTE,
  pollMs: 2 * SECOND,
  /** The pause between looks is this part of the wait so far, so a slow VM is noticed that much late at most. */
  pollShare: 0.15,
  /** Watching a wave of any size then takes at most 600 reads a minute. */
  pollMsPerVm: 100,
  /** Logins by SSH also write metadata, but seldom twice in a row. The pause is multiplied by the attempts so far. */
  writeAttempts: 6,
  writePauseMs: 500,
} as const;

export const CHANNELS = {
  /** A change can collide with the same one from an interrupted run, which is over within seconds. */
  attemptsPerChange: 4,
  /** Multiplied by the number of attempts so far. */
  retryPauseMs: 500,
} as const;

export const BAKING = {
  /** An image's name has at most 63 characters, and ends in a hyphen and the short commit. */
  nameLength: 50,
  shortCommitLength: 12,
  /** A label holds 63 characters, one too few for a SHA-256 commit. */
  commitLength: 40,
  /** ext4's journal, tables and reserved blocks take their share of the partition. */
  oemGrowth: 1.25,
  oemSpareMib: 64,
  /** Twice this, for the hash tree, fits in the 2046 MiB that sealing frees and the 1 GB that the disk grows by. */
  oemMib: 1535,
} as const;

export const MIGRATION = {
  /** Large Compose files use anchors within anchors, whose counts multiply. */
  yamlAliases: 5000,
  /** Of `include` and `extends`. Files that name each other would be read for ever. */
  filesRead: 200,
  /** A larger file is data, not configuration. */
  copiedFileBytes: 32 * KIB,
  /** Half of what a metadata value holds, which leaves room for indentation and the other settings. */
  copiedBytes: 128 * KIB,
  /** Compute Engine's limit for one metadata value. */
  metadataBytes: 256 * KIB,
} as const;

export const POLICY = {
  /** Binary Authorization's own limit for one check. */
  projectsPerCheck: 10,
  /** One build uses three. Key ids are unsigned, so they must not set off any number of requests. */
  builderKeys: 16,
  /** Each image of an index costs two requests to each project at every decision. */
  platformImages: 16,
  /** A digest's manifest never changes, so this only bounds memory. Docker Hub rations manifests. */
  indexKeptMs: 24 * 60 * MINUTE,
} as const;

export const SCAN_REPORT = {
  /** Grype writes over 4 KB a finding, so this holds 50,000 of them. It is half of V8's longest string. */
  bytes: 256 * MIB,
  /** Some tens of times those of a large, neglected image. */
  findings: 250_000,
  /** Half of what a VM reads of one image, which leaves room for the server's own fields. */
  storedBytes: LISTING.bytes / 2,
  /** Grafeas' own limit. */
  noteIdLength: 100,
  /** Rode's collectors store a scan's end first, and its findings after it in the same batch. */
  findingsFollowMs: 60 * SECOND,
  /** Enough to hide the server's latency, and few enough to leave its quota to the VMs. */
  parallelWrites: 8,
  /** A spent quota is refilled each minute, so this waits out three. */
  overQuotaPauseMs: 15 * SECOND,
  overQuotaRetries: 12,
} as const;

export const GRAFEAS = {
  /** PostgreSQL answers an empty list with empty pages for ever. Fewer than these may only be a slow start. */
  emptyPagesInARow: 20,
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
  totalMs: 8 * SECOND,
  /** A VM asks about a handful of images; the guard may ask about any number. */
  answersKept: 1000,
} as const;

export const REGO = {
  /** For one evaluation, with the start of its thread. A usual one takes a twentieth of this. */
  runMs: 5 * SECOND,
  /** After the decision's deadline. With that, `verify` still answers within 15 s. */
  overtimeMs: 2 * SECOND,
  /** For the policy's own memory, and again for its thread's. The smallest VM has 1 GiB. */
  memoryBytes: 128 * MIB,
  /** For a given report, each such part of the input gets that time and memory again. Parsed, it is 7 times as large. */
  inputBytesPerShare: 8 * MIB,
  /** The library reads an address past 2 GiB as a negative number. */
  shares: 15,
  /** A module with regular expressions has 340 KB. */
  moduleBytes: 16 * MIB,
  /** opa takes a tenth of a second. */
  compileMs: 60 * SECOND,
  /** The syntax tree of the largest file. */
  compilerOutputBytes: 256 * MIB,
  /** A rule takes some dozens, and a function as many again at each call. */
  planSteps: 1_000_000,
  complaintLength: 600,
  errorsKept: 20,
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

export const REGISTRY = {
  /** The size up to which the OCI distribution specification expects manifests to work. */
  manifestBytes: 4 * MIB,
  /** A token is a few kilobytes. */
  tokenBytes: MIB,
  /** A registry needs one or two, to its storage. */
  redirects: 5,
  /** Some servers link to a next page for ever. */
  referrerPages: 50,
  /** Bounds the memory that one image's list of referrers can take. */
  referrers: 10_000,
  /** A helper may call its cloud, and a silent one must be named within a decision's deadline. */
  credentialHelperMs: 10 * SECOND,
  /** Holds one manifest of the largest size beside some hundreds of signatures' manifests. */
  keptManifestBytes: 8 * MIB,
  /** What was last said of a few thousand tags and digests. */
  keptNameBytes: 512 * KIB,
  /** As for referrers. */
  tagPages: 50,
} as const;

export const SIGSTORE = {
  /** A signature with its certificate and log proof is about 10 KiB. Up to this size, a label is never believed. */
  signatureBytes: 64 * 1024,
  /** The attested SBOM of a large image is some tens of megabytes. */
  attachmentBytes: 32 * MIB,
  /** Bounds the memory that one search can take. */
  totalBytes: 64 * MIB,
  /** Each referrer and each layer costs a request. An image that is signed again daily has a few hundred. */
  attachments: 500,
  /** Enough to hide a registry's latency, and few enough not to be throttled. */
  parallelReads: 8,
  /** cosign writes one. Each costs a pass over the payload. */
  signaturesPerEnvelope: 8,
  /** What NIST still allows. */
  minRsaBits: 2048,
  /** A key has a few enabled versions, and a page holds a thousand. */
  keyVersionPages: 10,
  /** For one request to a TUF mirror, so that a silent one is named within a decision's deadline. */
  mirrorRequestMs: 5000,
  /** A hundred times a signature with its certificate and proofs. A larger statement attests something else. */
  largestSignatureBytes: MIB,
  /** A company's chain has one or two intermediates. Each may cost a check of every other's signature. */
  attachedCertificates: 8,
  /** A workflow's identity runs to 200 characters, and the part that differs comes last. */
  identityLength: 400,
} as const;

export const GCLOUD = {
  /** It starts in a second or two, and may have to refresh a token. */
  answerMs: 60 * SECOND,
  /** gcloud does not say when a token ends, but hands out none with less than this to live. */
  tokenKeptMs: 180 * SECOND,
} as const;

export const NOTATION = {
  /** An envelope with a long RSA chain and a timestamp is about 20 KiB. */
  envelopeBytes: 128 * KIB,
  /** As for cosign. Notation itself gives up after 100. */
  signatures: 500,
  parallelReads: 8,
  /** A chain has three or four, and each costs a signature check. */
  certificates: 10,
  /** What NIST still allows. */
  minRsaBits: 2048,
  /** Notation's own times. They leave room for OCSP and then a list within one decision. */
  ocspMs: 2 * SECOND,
  listMs: 5 * SECOND,
  /** A reply with its responder's certificate is about 4 KiB. */
  ocspBytes: 64 * KIB,
  /** Some 200,000 revoked certificates. A list stays in memory, and in stored evidence. */
  listBytes: 8 * MIB,
  /** To TLS, and then to storage. */
  redirects: 3,
} as const;

export const INIT = {
  /** Google says that a change of IAM takes two minutes as a rule, and may take seven or more. */
  patienceMs: 600 * SECOND,
  firstPauseMs: 250,
  lastPauseMs: 10 * SECOND,
  /** An archive of 50 MB on a slow line. */
  uploadMs: 1200 * SECOND,
} as const;

export const CREATE = {
  /** A boot, the download of the release, and the pull of a large image. */
  waitMs: 600 * SECOND,
  /** The agent publishes its status no more often than every few seconds. */
  pollMs: 2 * SECOND,
  /** Compute Engine's limit for one value of metadata. */
  valueBytes: 256 * KIB,
} as const;

export const REGEX = {
  /** Several times the longest workflow identity. It also bounds the time to compile. */
  length: 2048,
  /** Matching takes time in proportion to this, and counted repeats multiply it. */
  instructions: 10_000,
} as const;

export const ATTEST = {
  /** KMS asks for "a limited number" of tries after a checksum fails. One that keeps failing is no accident. */
  checksumRetries: 2,
  /** As many as ssh and gpg allow. */
  passphraseTries: 3,
} as const;

export const RELEASE = {
  /** The largest of Debian's packages in a release has 3 MB. */
  packageBytes: 16 * MIB,
  downloadMs: 120 * SECOND,
  /** For each mirror, before the next is asked. */
  retries: 1,
  redirects: 5,
} as const;
