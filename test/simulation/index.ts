/** The entry of the simulation's bundle. See load.ts. */
export { playHistory } from './history.ts';
export { inVirtualTime } from './time.ts';
export { World } from './world.ts';
export { playFleet } from './fleet.ts';
