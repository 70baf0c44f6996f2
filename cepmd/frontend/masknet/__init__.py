"""The learned mask: a small network that says what share of each part of the spectrum is speech."""
