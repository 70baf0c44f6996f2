"""File syntax: one reader and writer for each format."""
