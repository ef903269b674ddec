"""The work behind the routes, and the processes that do it.

`pools`, `job` and `sharing` run in the event loop of the server. The other modules run in job processes, and
import no web framework, so that such a process starts quickly.
"""
