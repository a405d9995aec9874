/** Semantic versions, and numbers with a unit. */
const VERSION = /^(\d+)\.(\d+)\.(\d+)(?:-([\da-z-]+(?:\.[\da-z-]+)*))?(?:\+[\da-z-]+(?:\.[\da-z-]+)*)?$/i;
const PREFIXES = ['', 'k', 'm', 'g', 't', 'p', 'e'];

export function isVersion(text: string): boolean {
  return VERSION.test(text);
}

export function compareVersions(a: string, b: string): number {
  const [left, right] = [partsOf(a), partsOf(b)];
  const isRelease = (parts: readonly string[]): number => Number(parts.length === 3);
  const differences = left.slice(0, right.length).map((part, index) => compareParts(part, right[index] ?? ''));
  const first = differences.find((each) => each !== 0);
  return Math.sign(first ?? (isRelease(left) - isRelease(right) || left.length - right.length));
}

function partsOf(version: string): string[] {
  const [, major, minor = '', patch = '', preRelease] = VERSION.exec(version) ?? [];
  if (major === undefined) throw new Error(`${version} is no semantic version`);
  return [major, minor, patch, ...(preRelease?.split('.') ?? [])];
}

function compareParts(a: string, b: string): number {
  const [isNumber, isOtherNumber] = [/^\d+$/.test(a), /^\d+$/.test(b)];
  if (isNumber !== isOtherNumber) return isNumber ? -1 : 1;
  return isNumber ? Number(a) - Number(b) : Number(a > b) - Number(a < b);
}

function scaled(text: string, pattern: RegExp): number {
  const [, amount, prefix = '', binary] = pattern.exec(text) ?? [];
  if (amount === undefined) throw new Error(`${text} is no amount with a known unit`);
  return Number(amount) * (binary ? 1024 : 1000) ** PREFIXES.indexOf(prefix.toLowerCase());
}

/** A small m alone means a thousandth. */
export function parseQuantity(text: string): number {
  if (/^\d*\.?\d+m$/.test(text)) return Number.parseFloat(text) / 1000;
  return scaled(text, /^(\d*\.?\d+)(?:([kmgtpe])(i)?)?$/i);
}

export function parseBytes(text: string): number {
  return Math.trunc(scaled(text, /^(\d*\.?\d+)(?:([kmgtpe])(i)?b?)?$/i));
}
