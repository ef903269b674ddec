"""What the providers' layouts share when a file is given back: a copy in memory, its editor, and their process."""
