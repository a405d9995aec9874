import { Host } from '../../test/disposable-host/harness/host.ts';
import { temporaryRelease } from '../../test/disposable-host/harness/release.ts';

/** Lends a new disposable host, not yet booted, and removes it afterwards. */
export async function onHost<Result>(measure: (host: Host) => Promise<Result>): Promise<Result> {
  const host = await Host.create(await temporaryRelease());
  try {
    return await measure(host);
  } finally {
    await host.stop();
  }
}
