"""What a retrieval returns, and the files that hold it."""
