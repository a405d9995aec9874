/** The limits of baking and of the image channels, each with its reason. */

export const CHANNELS = {
  /** Changing an image takes a few seconds; the pause between looks doubles from this. */
  firstPollMs: 100,
  lastPollMs: 2000,
  /** Far beyond the usual, and a rerun picks up whatever finishes later. */
  operationMs: 5 * 60_000,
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
