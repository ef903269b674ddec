"""Many sources, local or remote, to one file of results or a folder of them, on this machine or on Dask."""
