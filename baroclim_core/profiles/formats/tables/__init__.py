"""CSV and JSON, and the titles and cells by which people name and type their values."""
