"""HTK's files."""
