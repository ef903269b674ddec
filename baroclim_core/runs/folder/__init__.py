"""A folder of results that a run can be repeated into.

`output_folder` holds the files and their `receipts`. A run makes `drafts`, and one of three modules decides which:
`by_source` and `by_day` bring the folder up to date under the rule in `updating`, and `rolling` only ever adds to it.
"""
