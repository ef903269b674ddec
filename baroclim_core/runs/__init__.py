"""From sources to records: the one path of the command line, Python and the service.

`inputs` finds sources and splits them into pieces. `groups` takes pieces to records, as a `task` says, and `run` shares
that work out among processes or a cluster. With the day's weather, or a file for each day, `days` sorts the profiles
first. The records end in `to_file`, `to_folder` or `many_profiles`.
"""
