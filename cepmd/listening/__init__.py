"""Audio of any length, live or stored: find the stretches of speech, and decode each with the noise round it."""
