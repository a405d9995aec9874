// The other tests write their own DER. Here openssl is the authority, the responder and the timestamper.
import { execFileSync } from 'node:child_process';
import { createHash, createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { tempFolder } from '../../../support/fixtures.ts';
import { authorityServer, trusting, world } from './world.ts';

const settings = (url: (name: string) => string) => `
[req]
distinguished_name = req
[root]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign, cRLSign
[ci]
keyUsage = critical, digitalSignature
authorityInfoAccess = caIssuers;URI:${url('root')}, OCSP;URI:${url('ocsp')}
crlDistributionPoints = URI:${url('crl')}
[responder]
extendedKeyUsage = OCSPSigning
[stamper]
keyUsage = digitalSignature, nonRepudiation
extendedKeyUsage = critical, timeStamping
[authority]
database = index.txt
certificate = root.pem
private_key = root.key
default_md = sha384
default_crl_days = 1
[stamps]
serial = stamps.txt
signer_digest = sha384
default_policy = 1.2.3
digests = sha512
accuracy = millisecs:500, microsecs:100
clock_precision_digits = 6
ess_cert_id_alg = sha512
`;

it("reads openssl's certificates, timestamps, OCSP replies and lists", { timeout: 120_000 }, async () => {
  const cwd = tempFolder();
  const [{ served, url }, { sign, decide }] = await Promise.all([authorityServer(), world()]);
  const openssl = (words: string) => execFileSync('openssl', words.split(' '), { cwd, stdio: 'pipe' });
  const read = (name: string) => readFileSync(join(cwd, name));
  const write = (name: string, content: string | Buffer) => writeFileSync(join(cwd, name), content);
  write('cnf', settings(url));
  write('index.txt', '');
  const PSS = '-sigopt rsa_padding_mode:pss';
  for (const name of ['root', 'ci', 'responder', 'stamper']) {
    const key = name === 'ci' ? 'ec -pkeyopt ec_paramgen_curve:P-256' : 'rsa:2048';
    const issuer = name === 'root' ? '-sha512' : `-CA root.pem -CAkey root.key ${PSS}`;
    openssl(
      `req -x509 -config cnf -extensions ${name} -nodes -newkey ${key} ${issuer} -subj /C=US/ST=WA/O=Acme/CN=${name} -out ${name}.pem -keyout ${name}.key`,
    );
  }
  const authority = (words: string) => openssl(`ca -config cnf -name authority ${words}`);
  authority('-valid ci.pem');
  // The timestamp's inaccuracy must not reach back before the certificates.
  await new Promise((resolve) => setTimeout(resolve, 1000));

  const chain = ['ci', 'root'].map((name) => ({ der: new X509Certificate(read(`${name}.pem`)).raw }));
  const stamp = (signature: Buffer) => {
    openssl(`ts -query -cert -sha512 -digest ${createHash('sha512').update(signature).digest('hex')} -out query`);
    return openssl(
      'ts -reply -config cnf -section stamps -queryfile query -signer stamper.pem -inkey stamper.key -token_out',
    );
  };
  sign({ keys: { privateKey: createPrivateKey(read('ci.key')) }, chain }, { stamp });
  const respond = (request: string) => {
    write('request', Buffer.from(request, 'base64'));
    openssl(
      'ocsp -index index.txt -CA root.pem -rsigner responder.pem -rkey responder.key -ndays 1 -reqin request -respout reply',
    );
    return read('reply');
  };
  write('root.der', chain[1].der);
  const config = trusting({}, { 'ca:acme': join(cwd, 'root.pem'), 'tsa:stamps': join(cwd, 'root.der') });
  const byEach = async () => {
    Object.assign(served, { ocsp: respond, crl: 503 });
    const byResponder = await decide(config);
    authority('-gencrl -out list.pem');
    Object.assign(served, { ocsp: 503, crl: openssl('crl -in list.pem -outform der') });
    return [byResponder.result, (await decide(config)).result];
  };

  expect(await byEach()).toEqual(['admitted attested', 'admitted attested']);
  authority('-revoke ci.pem -crl_reason keyCompromise');
  expect(await byEach()).toEqual(['denied key-revoked', 'denied key-revoked']);
});
