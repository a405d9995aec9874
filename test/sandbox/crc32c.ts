const CASTAGNOLI = 0x82f63b78;

/** The checksum as Google's JSON carries it: an unsigned decimal string. */
export function crc32c(data: Uint8Array): string {
  let crc = 0xffffffff;
  for (const byte of data) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ CASTAGNOLI : crc >>> 1;
  }
  return String(~crc >>> 0);
}
