import { describe, expect, it } from 'vitest';
import { HTTP, LISTING, SIGNATURE } from '../../agent/base/limits.ts';
import { readAllPages } from '../../agent/clients/occurrence-pages.ts';
import { connect } from '../support/connect.ts';
import { attest, createAttestor, DIGEST, digestOf, IMAGE, occurrenceFor, REPOSITORY } from '../support/index.ts';

describe('listing by note', () => {
  it('finds nothing, in full, when nothing is signed', async () => {
    const { listSignatures } = await connect();
    expect(await listSignatures()).toEqual({ items: [] });
  });

  it("finds every spelling of the image, in any signer's project", async () => {
    const { sandbox, qa, listSignatures } = await connect();
    for (const image of [IMAGE, `https://${IMAGE}`, `${REPOSITORY}:v1@${DIGEST}`, `gcr.io/mirror/hello@${DIGEST}`]) {
      await sandbox.addOccurrence(await occurrenceFor(qa, image), 'signers-project');
    }
    expect((await listSignatures()).items).toHaveLength(4);
  });

  it('leaves out other notes, kinds and digests, even if the server ignores the filter', async () => {
    const { sandbox, qa, listSignatures } = await connect();
    await sandbox.setPaging({ ignoreFilter: true });
    await attest(sandbox, await createAttestor(sandbox, 'other', qa.signer), IMAGE);
    await attest(sandbox, qa, `${REPOSITORY}@${digestOf('other')}`);
    await sandbox.addOccurrence({ ...(await occurrenceFor(qa, IMAGE)), kind: 'VULNERABILITY' });
    expect(await listSignatures()).toEqual({ items: [] });
  });

  it('reads each part of an occurrence on its own', async () => {
    const { sandbox, qa, listSignatures } = await connect();
    const where = { noteName: qa.note, resourceUri: IMAGE };
    await sandbox.addOccurrence({ ...where, attestation: 'text' });
    await sandbox.addOccurrence({
      ...where,
      attestation: { signatures: [null, { publicKeyId: 'a', signature: 'AA==' }], jwts: [7, { compactJwt: 'j.w.t' }] },
      envelope: { payload: 'BB==', payloadType: 'type', signatures: [{ keyid: 'b', sig: 'CC==' }] },
    });
    expect((await listSignatures()).items).toMatchObject([
      { format: 'unreadable' },
      { format: 'unreadable' },
      { format: 'detached', keyId: 'a', signature: 'AA==', payload: '' },
      { format: 'unreadable' },
      { format: 'jwt', jwt: 'j.w.t' },
      { format: 'detached', keyId: 'b', signature: 'CC==', payload: 'BB==', payloadType: 'type' },
    ]);
  });

  it('finds the envelope of the deprecated kind', async () => {
    const { sandbox, qa, listSignatures } = await connect();
    const envelope = { payload: 'BB==', payloadType: 'type', signatures: [{ keyid: 'b', sig: 'CC==' }] };
    const where = { noteName: qa.note, resourceUri: IMAGE };
    await sandbox.addOccurrence({ ...where, kind: 'DSSE_ATTESTATION', dsseAttestation: { envelope } });
    expect((await listSignatures()).items).toMatchObject([{ keyId: 'b', payloadType: 'type' }]);
  });

  it('skips an occurrence with a flood of signatures, and no other', async () => {
    const { sandbox, qa, listSignatures } = await connect();
    const signatures = Array.from({ length: SIGNATURE.perOccurrence + 1 }, () => ({ signature: 'AA==' }));
    await sandbox.addOccurrence({ noteName: qa.note, resourceUri: IMAGE, attestation: { signatures } });
    await attest(sandbox, qa, IMAGE);
    expect((await listSignatures()).items).toMatchObject([{ format: 'unreadable' }, { keyId: qa.signer.id }]);
  });
});

describe('paging', () => {
  it('goes on through short and empty pages', async () => {
    const { sandbox, qa, listSignatures } = await connect();
    for (const keyId of ['a', 'b', 'c']) await attest(sandbox, qa, IMAGE, { keyId });
    await sandbox.setPaging({ maxPageSize: 1, emptyPages: 2 });
    const { items, incomplete } = await listSignatures();
    expect(items).toMatchObject([{ keyId: 'a' }, { keyId: 'b' }, { keyId: 'c' }]);
    expect(incomplete).toBeUndefined();
  });

  it('keeps what it has read when a later page fails, and says that the list is incomplete', async () => {
    const { sandbox, qa, listSignatures } = await connect();
    for (const keyId of ['a', 'b']) await attest(sandbox, qa, IMAGE, { keyId });
    await sandbox.setPaging({ maxPageSize: 1 });
    await sandbox.addFault({ path: '/occurrences', after: 1, status: 503 });
    expect(await listSignatures()).toMatchObject({ items: [{ keyId: 'a' }], incomplete: { reason: 'unavailable' } });
  });

  it('repeats only the page that failed', async () => {
    const { sandbox, qa, listSignatures } = await connect({ retries: 1 });
    for (const keyId of ['a', 'b']) await attest(sandbox, qa, IMAGE, { keyId });
    await sandbox.setPaging({ maxPageSize: 1 });
    await sandbox.addFault({ path: '/occurrences', after: 1, times: 1, status: 503 });
    expect((await listSignatures()).items).toMatchObject([{ keyId: 'a' }, { keyId: 'b' }]);
    expect((await sandbox.requests('/occurrences')).map(({ status }) => status)).toEqual([200, 503, 200]);
  });

  it('asks for smaller pages when one is too large to read', async () => {
    const { sandbox, qa, listSignatures } = await connect();
    const large = { noteName: qa.note, resourceUri: IMAGE, remediation: 'x'.repeat(HTTP.replyBytes / 12) };
    for (let count = 0; count < 13; count++) await sandbox.addOccurrence(large);
    await attest(sandbox, qa, IMAGE);
    const { items, incomplete } = await listSignatures();
    expect([items.length, items.at(-1), incomplete]).toMatchObject([14, { keyId: qa.signer.id }, undefined]);
  });

  it('gives up on a list without an end', async () => {
    const { sandbox, listSignatures } = await connect();
    await sandbox.setPaging({ endless: true });
    expect((await listSignatures()).incomplete?.reason).toBe('too-large');
  });

  it('gives up on a list that outgrows its memory limit', async () => {
    const filler = 'x'.repeat(LISTING.bytes / 4);
    const page = { occurrences: [{ filler }], nextPageToken: 'more' };
    const { items, incomplete } = await readAllPages(
      async () => page,
      () => true,
    );
    expect([items.length, incomplete?.reason]).toEqual([4, 'too-large']);
  });
});

describe('a reply that is no list never reads as "nothing signed"', () => {
  it.each([
    ['an HTML page', { html: true, status: 200 }, 'bad-reply'],
    ['an empty body', { body: '' }, 'bad-reply'],
    ['null', { body: 'null' }, 'bad-reply'],
    ['a JSON list', { body: '[]' }, 'bad-reply'],
    ['an error with status 200', { body: '{"error":{"code":500}}' }, 'bad-reply'],
    ['occurrences of the wrong type', { body: '{"occurrences":{}}' }, 'bad-reply'],
    ['a token of the wrong type', { body: '{"nextPageToken":2}' }, 'bad-reply'],
    ['a cut reply', { connection: 'cut' }, 'unavailable'],
    ['an oversized reply', { body: `{}${' '.repeat(HTTP.replyBytes)}` }, 'too-large'],
    ["a proxy's 404 page", { status: 404, html: true }, 'bad-reply'],
    ['a missing note', { status: 404 }, 'not-found'],
  ] as const)('%s', async (_, fault, reason) => {
    const { sandbox, listSignatures } = await connect();
    await sandbox.addFault({ path: '/occurrences', ...fault });
    expect((await listSignatures()).incomplete?.reason).toBe(reason);
  });
});
