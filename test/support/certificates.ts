/** Real certificates, made by openssl. They last for one test. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './fixtures.ts';

const NEW_CERTIFICATE = 'req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256'.split(' ');

export function certificateAuthority() {
  const folder = tempFolder();

  function create(name: string, options: string[] = []) {
    const [certFile, keyFile] = [join(folder, `${name}.pem`), join(folder, `${name}.key`)];
    const output = ['-subj', `/CN=${name}`, '-out', certFile, '-keyout', keyFile];
    execFileSync('openssl', [...NEW_CERTIFICATE, ...output, ...options], { stdio: 'pipe' });
    return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
  }

  const root = create('authority');
  function issue(name: string, altName = 'IP:127.0.0.1') {
    const extensions = ['-addext', `subjectAltName=${altName}`, '-addext', 'basicConstraints=CA:FALSE'];
    return create(name, ['-CA', root.certFile, '-CAkey', root.keyFile, ...extensions]);
  }

  return {
    caFile: root.certFile,
    ca: root.cert,
    issue,
    /** For a server that trusts this authority's clients. */
    serverOptions(altName?: string) {
      const { cert, key } = issue('server', altName);
      return { cert, key, ca: root.cert };
    },
  };
}
