"""Optimize the profiles of many sources, and put their results somewhere.

A `task` says what is done with each profile, and a `run` holds it with the sources and the model. With the day's
weather, or a file for each day, `days` sorts the profiles first. The results end in `to_file`, in `to_folder` or, for
Python, in `many_profiles`.
"""
