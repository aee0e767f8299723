import { readFileSync, writeFileSync } from 'node:fs'
import { GENERATED_DOCS, withGeneratedSections } from './docs/generated-sections.js'

for (const path of GENERATED_DOCS) writeFileSync(path, withGeneratedSections(readFileSync(path, 'utf8')))
