/** The Castagnoli polynomial, bit-reversed. zlib's CRC-32 uses another. */
const POLYNOMIAL = 0x82f63b78;

/** The checksum that Cloud KMS and Secret Manager put beside their payloads. */
export function crc32c(bytes: Uint8Array): number {
  let crc = 0xffffffff;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
  }
  return ~crc >>> 0;
}
