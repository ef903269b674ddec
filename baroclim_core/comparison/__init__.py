"""Statistics of retrievals against a reference: the evidence of the paper's sections 4.2 and 5.

`reference` and `colocation` give the reference at a profile's place, and `retrievals` names what is compared.
`differences` makes a profile's row, `totals` adds the rows up in exact `sums`, and `closest` ranks the retrievals.
`variables`, `cautions` and `comparison_file` make the file.
"""
