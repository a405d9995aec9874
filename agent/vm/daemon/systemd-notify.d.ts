declare module 'systemd-notify' {
  /** Runs the systemd-notify binary, and rejects when it is missing or fails. */
  export default function notify(options: { ready?: boolean; status?: string }): Promise<unknown>;
}
