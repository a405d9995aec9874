/** Binary Authorization's signature algorithms. */

export type Hash = 'sha256' | 'sha384' | 'sha512';

export type Algorithm = { readonly name: string; readonly jwtName: string } & (
  | { readonly family: 'rsa-pss' | 'rsa-pkcs1'; readonly hash: Hash; readonly bits: number }
  | { readonly family: 'ecdsa'; readonly hash: Hash; readonly curve: string }
  | { readonly family: 'ml-dsa' }
);

export const ALGORITHMS: readonly Algorithm[] = [
  { name: 'RSA_PSS_2048_SHA256', jwtName: 'PS256', family: 'rsa-pss', hash: 'sha256', bits: 2048 },
  { name: 'RSA_PSS_3072_SHA256', jwtName: 'PS256', family: 'rsa-pss', hash: 'sha256', bits: 3072 },
  { name: 'RSA_PSS_4096_SHA256', jwtName: 'PS256', family: 'rsa-pss', hash: 'sha256', bits: 4096 },
  { name: 'RSA_PSS_4096_SHA512', jwtName: 'PS512', family: 'rsa-pss', hash: 'sha512', bits: 4096 },
  { name: 'RSA_SIGN_PKCS1_2048_SHA256', jwtName: 'RS256', family: 'rsa-pkcs1', hash: 'sha256', bits: 2048 },
  { name: 'RSA_SIGN_PKCS1_3072_SHA256', jwtName: 'RS256', family: 'rsa-pkcs1', hash: 'sha256', bits: 3072 },
  { name: 'RSA_SIGN_PKCS1_4096_SHA256', jwtName: 'RS256', family: 'rsa-pkcs1', hash: 'sha256', bits: 4096 },
  { name: 'RSA_SIGN_PKCS1_4096_SHA512', jwtName: 'RS512', family: 'rsa-pkcs1', hash: 'sha512', bits: 4096 },
  { name: 'ECDSA_P256_SHA256', jwtName: 'ES256', family: 'ecdsa', hash: 'sha256', curve: 'prime256v1' },
  { name: 'ECDSA_P384_SHA384', jwtName: 'ES384', family: 'ecdsa', hash: 'sha384', curve: 'secp384r1' },
  { name: 'ECDSA_P521_SHA512', jwtName: 'ES512', family: 'ecdsa', hash: 'sha512', curve: 'secp521r1' },
  { name: 'ML_DSA_65', jwtName: 'ML-DSA-65', family: 'ml-dsa' },
];

/** Looks an algorithm up by its name or by Cloud KMS's alias, either of them also as gcloud's flags spell it. */
export function findAlgorithm(name: string): Algorithm | undefined {
  const canonical = name
    .toUpperCase()
    .replaceAll('-', '_')
    .replace(/^EC_SIGN_/, 'ECDSA_')
    .replace(/^RSA_SIGN_PSS_/, 'RSA_PSS_')
    .replace(/^PQ_SIGN_/, '');
  return ALGORITHMS.find((algorithm) => algorithm.name === canonical);
}
