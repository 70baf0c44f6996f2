"""Audio of any length, live or stored: find the segments of speech, and decode each with the noise round it."""
