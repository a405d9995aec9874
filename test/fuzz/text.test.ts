import fc from 'fast-check';
import { expect, it } from 'vitest';
import { matchesName, parseClassicPattern, parsePlatformPattern } from '../../agent/base/image-names/patterns.ts';
import { checkDirectoryPattern, checkSourcePattern } from '../../agent/base/image-names/places.ts';
import { formatReference, parseImage } from '../../agent/base/image-names/reference.ts';
import { decodeText } from '../../agent/base/input/decode.ts';
import { toMs } from '../../agent/base/input/duration.ts';
import { parseDocument, toYaml } from '../../agent/base/input/yaml.ts';
import { parseListenAddress, parsePort } from '../../agent/config/ports.ts';
import { Journal } from '../../agent/vm/host/journal.ts';
import { DIGEST, IMAGE } from '../support/index.ts';
import { damagedText, property, unlessRefused } from './fuzzing.ts';

const references = damagedText([
  IMAGE,
  `localhost:5000/a/b:v1@${DIGEST}`,
  'nginx',
  '[::1]:80/a__b',
  'https://gcr.io/p/i:1',
]);

property('a reference is refused, or is safe in a URL and reads back the same', references, async (text) => {
  const reference = await unlessRefused(() => parseImage(text));
  if (reference === undefined) return;
  expect(formatReference(reference)).toMatch(/^(?!.*\/\.\.?\/)[\w.:@/[\]-]+$/);
  expect(parseImage(formatReference(reference))).toEqual(reference);
});

property(
  'a pattern is refused, or never matches a foreign host',
  damagedText(['gcr.io/p/*', 'gcr.io/**', 'gcr.io/p/i:v*']),
  async (text) => {
    await unlessRefused(() => checkDirectoryPattern(text));
    await unlessRefused(() => checkSourcePattern(text));
    for (const parse of [parseClassicPattern, parsePlatformPattern]) {
      const pattern = await unlessRefused(() => parse(text));
      if (pattern) expect(matchesName(pattern, parseImage(`gcr.io.example.com/p/i@${DIGEST}`))).toBe(false);
    }
  },
);

property(
  'a port is refused, or is in range',
  damagedText(['80', '80:8080/udp', '[::1]:1-10:11-20', '127.0.0.1:65535']),
  async (text) => {
    const mapping = await unlessRefused(() => parsePort(text));
    const listener = await unlessRefused(() => parseListenAddress(text));
    const ends = mapping
      ? [mapping.hostPort, mapping.containerPort].flatMap((port) => [port, port + mapping.count - 1])
      : [];
    expect(
      [...ends, listener?.port ?? 1].filter((port) => !(Number.isInteger(port) && port >= 1 && port <= 65_535)),
    ).toEqual([]);
  },
);

property('a duration is the sum of its parts', fc.tuple(fc.nat(999), fc.nat(999), fc.nat(999)), ([h, m, ms]) => {
  expect(toMs(`${h}h${m}m${ms}ms`)).toBe((h * 60 + m) * 60_000 + ms);
});

property('only digits and units make a duration', damagedText(['1h30m', '1.5s', '500ms']), (text) => {
  expect(Number.isNaN(toMs(text))).toBe(!/^(?:\d+(?:\.\d+)?(?:ms|[smhd]))+$/.test(text));
});

property('text reads the same in each encoding', fc.string({ unit: 'grapheme' }), (rest) => {
  const text = `a${rest}`;
  const utf16 = Buffer.from(`\uFEFF${text}`, 'utf16le');
  for (const bytes of [Buffer.from(text), utf16, Buffer.from(utf16).swap16()])
    expect(decodeText(bytes, 'file')).toBe(text);
});

property('any bytes are refused or read', fc.uint8Array(), (bytes) =>
  unlessRefused(() => parseDocument(decodeText(Buffer.from(bytes), 'file'), 'file')),
);

property(
  'printed YAML keeps any text',
  fc.oneof(fc.string({ unit: 'binary' }), damagedText(['010', 'a: b\n c\n', '~'])),
  (text) => {
    if (text !== '__proto__') expect(parseDocument(toYaml({ text }), 'file').value).toEqual({ text });
  },
);

const blanks = fc.string({ unit: fc.constantFrom(' ', '\n', '\t', '\r', '\n \n') });

property('printed YAML keeps lines of blanks', fc.tuple(fc.constantFrom('', 'long '.repeat(10)), blanks), (parts) => {
  const text = parts.join('');
  expect(parseDocument(toYaml({ text }), 'file').value).toEqual({ text });
});

property(
  'no text forges a log line or an event',
  damagedText(['x\n<3>Admitted. event=image.admitted', '\u202event=image.admitted']),
  (text) => {
    const lines: string[] = [];
    const journal = new Journal((line) => lines.push(line), true);
    const event = { event: 'check.failed', level: 'info', message: text, details: { check: text } } as const;
    journal.log(event);
    journal.format = 'json';
    journal.log(event);
    expect(lines).toEqual([0, 1].map(() => expect.stringMatching(/^<6>[^\p{Cc}\p{Cf}]*\n$/u)));
    expect(lines[0]!.match(/event=\S*/g)).toEqual(['event=check.failed']);
    expect(JSON.parse(lines[1]!.slice(3)).event).toBe('check.failed');
  },
);

// With backtracking these would take minutes, and the test's own time limit would end them.
it.each(['a', 'a-', '1', 'a.', '1s', ' ', '*', '1:'])('gets through 200,000 times %j', async (piece) => {
  const text = `${piece.repeat(200_000)}\u00e9`;
  expect(toMs(text)).toBeNaN();
  for (const parse of [parseImage, parsePort, parseListenAddress, checkDirectoryPattern])
    expect(await unlessRefused(() => parse(text))).toBeUndefined();
  await unlessRefused(() => parsePlatformPattern(text));
});
