"""Where files lie: paths, URLs and the public archives."""
