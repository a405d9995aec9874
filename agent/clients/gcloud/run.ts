/** Runs the user's own gcloud. Arguments go to it as they are, through no shell. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { codeOf, Failure, messageOf } from '../../base/errors.ts';
import { GCLOUD } from '../../base/limits.ts';
import { hasMetadataServer } from '../metadata-server.ts';

export const INSTALL_GCLOUD = 'Install it from https://cloud.google.com/sdk/docs/install, then run: gcloud auth login';

export class GcloudMissing extends Failure {
  constructor() {
    super('command-failed', 'gcloud is not on the PATH.', { remedy: INSTALL_GCLOUD });
  }
}

export interface GcloudResult {
  readonly isSuccess: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

/** Hears each piece of standard error. With it, gcloud may ask the user questions and take as long as it needs. */
export type GcloudListener = (text: string) => void;

export async function runGcloud(args: readonly string[], listener?: GcloudListener): Promise<GcloudResult> {
  const child = spawn('gcloud', args, {
    stdio: [listener ? 'inherit' : 'ignore', 'pipe', 'pipe'],
    timeout: listener ? undefined : GCLOUD.answerMs,
    // Away from Compute Engine, gcloud's search for a metadata server only costs seconds.
    env: { ...(!hasMetadataServer() && { CLOUDSDK_CORE_CHECK_GCE_METADATA: 'false' }), ...process.env },
  });
  let stderr = '';
  child.stderr.setEncoding('utf8').on('data', (piece: string) => {
    stderr += piece;
    listener?.(piece);
  });
  try {
    const [stdout] = await Promise.all([text(child.stdout), once(child, 'close')]);
    return { isSuccess: child.exitCode === 0, stdout, stderr: child.killed ? 'It did not answer in time.' : stderr };
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw new GcloudMissing();
    throw new Failure('command-failed', `gcloud could not be run: ${messageOf(error)}.`, { remedy: INSTALL_GCLOUD });
  }
}

/** gcloud's own account of a failure, on one line. */
export function complaintOf({ stderr }: GcloudResult): string {
  const error = /^ERROR: (?:\(gcloud[\w.-]*\) )?([^]*)/m.exec(stderr)?.[1] ?? stderr;
  return error.replace(/\s+/g, ' ').trim();
}
