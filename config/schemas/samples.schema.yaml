# One row of the sample sheet, once `sheet.columns` has named its columns. Other columns are ignored.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [subject]
properties:
  subject:
    type: string
    maxLength: 200
    pattern: '^[^./\\\x00-\x1f][^/\\\x00-\x1f]*$'
    description: an id that can name a folder, with no slash, line break or leading dot
  label: &text {type: string}
  site: *text
  family: *text
  session: *text
  run: *text
  sex: *text
  path: *text
  t1: *text
  confounds: *text
  mask: *text
  part: *text
  kind: {enum: [series, preprocessed, raw], description: "series, preprocessed or raw"}
  fold: {type: integer, minimum: 1, description: a whole number from 1}
  age: *text  # a confound that is no number counts as missing
  motion: *text
  tr: {type: number, exclusiveMinimum: 0, description: a number of seconds}
