/** The guard's entry in daemon.json. Everything else in that file is someone else's. */
import { realpathSync, statSync } from 'node:fs';
import { Failure } from '../../base/errors.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import { readIfPresent, writeAtomically } from '../host/files.ts';

export const DAEMON_JSON = '/etc/docker/daemon.json';

/** dockerd finds the socket by this name. */
const PLUGIN = 'bootgate';
const KEY = 'authorization-plugins';

/** Adds the entry or takes it out. A file that cannot be understood is left alone. */
export function setRegistered(path: string, isWanted: boolean): void {
  const text = readIfPresent(path);
  if (!isWanted && !text?.includes(`"${PLUGIN}"`)) return;
  const settings = text?.trim() ? tryParseJson(text.trim()) : {};
  const listed: unknown = isRecord(settings) ? (settings[KEY] ?? []) : undefined;
  if (!isRecord(settings) || !Array.isArray(listed)) {
    throw new Failure(
      'command-failed',
      `${path} is not a JSON object with a list for ${KEY}, so it is left as it is.`,
      {
        remedy: 'Correct the file.',
      },
    );
  }
  if (listed.includes(PLUGIN) === isWanted) return;

  const others: unknown[] = listed.filter((name) => name !== PLUGIN);
  const plugins = isWanted ? [...others, PLUGIN] : others;
  const changed = `${JSON.stringify({ ...settings, [KEY]: plugins.length > 0 ? plugins : undefined }, null, 2)}\n`;
  if (text === undefined) writeAtomically(path, changed, 0o644);
  else writeAtomically(realpathSync(path), changed, statSync(path).mode & 0o777);
}
