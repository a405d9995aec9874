// `npm run reference`: writes the configuration reference and the JSON Schema.
import { writeFileSync } from 'node:fs';
import { referencePages } from './reference/pages.ts';

for (const [path, text] of await referencePages()) writeFileSync(path, text);
