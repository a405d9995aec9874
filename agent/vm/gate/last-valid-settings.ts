/** The last valid configuration of this boot, so that an agent that restarts into a typo still re-validates. */
import * as z from 'zod';
import { isRecord } from '../../base/json.ts';
import type { Settings } from '../../config/load.ts';

/** Only root can write it and a reboot clears it, so it is not validated a second time. */
export const lastValidSchema = z.object({
  version: z.literal(1),
  settings: z.custom<Settings>((value) => isRecord(value) && isRecord(value['config']) && isRecord(value['policy'])),
});

export type LastValid = z.output<typeof lastValidSchema>;
