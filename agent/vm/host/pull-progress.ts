/**
 * Tells from dockerd's lines how a pull stands. A line is not progress: the containerd store repeats that of a stalled
 * layer ten times a second. Nor is silence a stall: until Docker 28 that store says nothing while it unpacks.
 */
import { isRecord } from '../../base/json.ts';

/** `unknown`: layers are announced, and nothing more has been said of any. */
export type PullPhase = 'downloading' | 'unpacking' | 'unknown';

type LayerState = 'announced' | 'downloading' | 'downloaded' | 'unpacked';

const STATES = new Map<string, LayerState>([
  ['Downloading', 'downloading'],
  ['Verifying Checksum', 'downloaded'],
  ['Download complete', 'downloaded'],
  ['Already exists', 'downloaded'],
  ['Extracting', 'downloaded'],
  ['Pull complete', 'unpacked'],
]);

export class PullProgress {
  /** Only what was announced as a layer: manifests and configurations have lines too. */
  readonly #layers = new Map<string, LayerState>();
  /** The highest count so far, by id and status. */
  readonly #counts = new Map<string, number>();

  get phase(): PullPhase {
    const states = [...this.#layers.values()];
    if (states.length > 0 && states.every((state) => state === 'announced')) return 'unknown';
    const isAllHere = states.every((state) => state === 'downloaded' || state === 'unpacked');
    return isAllHere && states.includes('downloaded') ? 'unpacking' : 'downloading';
  }

  /** Returns whether the pull has come further. */
  note({ id, status, progressDetail }: Record<string, unknown>): boolean {
    if (typeof status !== 'string') return false;
    const layer = typeof id === 'string' ? id : '';
    const { current, total, units } = isRecord(progressDetail) ? progressDetail : {};
    // From Docker 28 an unpack counts its seconds, which pass whether it moves or not.
    const count = typeof current === 'number' && units !== 's' ? current : 0;
    // overlay2 may begin the layer anew. It does so only a few times.
    if (status.startsWith('Retrying')) this.#counts.delete(`${layer} Downloading`);
    if (count <= (this.#counts.get(`${layer} ${status}`) ?? -1)) return false;
    this.#counts.set(`${layer} ${status}`, count);

    const state = count > 0 && count === total ? 'downloaded' : STATES.get(status);
    if (status === 'Pulling fs layer') this.#layers.set(layer, 'announced');
    else if (state && this.#layers.has(layer)) this.#layers.set(layer, state);
    return true;
  }
}
