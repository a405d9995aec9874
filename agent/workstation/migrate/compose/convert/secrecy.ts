/** What looks like a secret. It is a guess, so it only chooses how loudly a copied value is listed. */

const WORDS = 'pass(?:word|wd|phrase)?|_pwd?|secret|token|credentials?|salt|(?:^|[_.-]|api|access)key(?:_base)?';
const NAME = new RegExp(`(?:${WORDS})s?(?![a-z])(?!.*(?:file|path|dir)$)`, 'i');
const ASSIGNMENT = new RegExp(`(?:${WORDS})["']?(?:\\s?[=:]\\s?|\\s)["']?[^\\s$"'-]`, 'i');
const LOGIN_IN_URL = /:\/\/[^\s/:@]*:[^\s/@]+@/;
const PRIVATE_KEY = /PRIVATE KEY(?: BLOCK)?-----/;
const FILE_NAME =
  /(?:^|\/)(?:\.env|id_\w+$|\.(?:netrc|npmrc|pgpass)$)|\.(?:env|key|p12|pfx|jks)$|secret|passw|credential|token/i;

export function isSecretName(name: string): boolean {
  return NAME.test(name);
}

export function holdsSecret(text: string): boolean {
  return [ASSIGNMENT, LOGIN_IN_URL, PRIVATE_KEY].some((sign) => sign.test(text));
}

export function isSecretFile(path: string, content: string): boolean {
  return FILE_NAME.test(path) || PRIVATE_KEY.test(content);
}

export const IN_PLAIN_TEXT =
  'this looks like a secret, and is printed in plain text. Whoever can see the VM can read its metadata, and so can ' +
  'its containers. Put it in Secret Manager, and write {secret: projects/P/secrets/S/versions/latest} in env or files.';
