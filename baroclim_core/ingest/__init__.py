"""From sources to profiles: the one way of every command, of Python and of the service.

`finding` lists the sources, `splitting` fetches and splits them, and `reading` shares the pieces out in `groups`.
`groups` has the rule for a failure: it costs the profile at fault and no other. `status` has the rule for when a source
is finished, and `traces` what a folder of results or a checkpoint remembers of it.
"""
