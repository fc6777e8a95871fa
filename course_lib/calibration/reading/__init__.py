"""From a downloaded chain to a table with a row for each option.

`lines` splits the file, `headings` says what each column is, and `layout` gathers each
option's cells. `terms` and `expiries` read them, by `numbers`, `dates` and `symbols`.
`sense` looks for signs of a misreading, and `chain` is the front door.
"""
