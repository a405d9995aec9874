/** The limits of the Docker guard, each with its reason. */

export const GUARD = {
  /** dockerd shows a plugin at most 4 MiB of a request, and base64 adds a third. */
  messageBytes: 8 * 1024 * 1024,
  /** A reload is only a signal, so dockerd is asked this often, and this many times, whether it has taken effect. */
  reloadPollMs: 250,
  reloadPolls: 120,
  /** Each attempt reloads systemd and dockerd, so a lasting fault must not be retried in a tight loop. */
  retryMs: 30_000,
} as const;
