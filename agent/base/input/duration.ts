const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const PART = /(\d{1,9}(?:\.\d{1,9})?)(ms|s|m|h|d)/g;

/** Reads "500ms", "10m" or "1h30m". NaN when the text is no duration. */
export function toMs(duration: string): number {
  if (duration === '' || duration.replace(PART, '') !== '') return Number.NaN;
  const parts = [...duration.matchAll(PART)];
  return parts.reduce((sum, [, amount, unit = '']) => sum + Number(amount) * (UNIT_MS[unit] ?? Number.NaN), 0);
}
