"""From a downloaded chain to a table with a row for each option.

`lines` splits the file, `headings` says what each column is, and `layout` gathers each
option's cells. `numbers`, `dates`, `symbols` and `expiries` read them for `chain`.
"""
