/** What Docker and systemd call a container. The schema allows nothing in a name that either would read as more. */
import { MAIN } from '../../../config/containers.ts';

export interface Names {
  container(name: string): string;
  unit(name: string): string;
}

export const SERVING: Names = {
  container: (name) => (name === MAIN ? 'bootgate-workload' : `bootgate-workload-${name}`),
  unit: (name) => (name === MAIN ? 'bootgate-workload.service' : `bootgate-workload@${name}.service`),
};

/** From its creation until the swap. Only a container that overlaps is started under these. */
export const INCOMING: Names = {
  container: (name) => (name === MAIN ? 'bootgate-next' : `bootgate-next-${name}`),
  unit: (name) => `bootgate-next@${name}.service`,
};
