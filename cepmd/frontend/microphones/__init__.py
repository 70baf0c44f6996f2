"""Several microphones. Nothing here knows where they are: the filters are fitted to what they hear."""
