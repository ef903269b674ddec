"""Give a ROPP, atmPrf or AWS file back with our retrieval in it."""
