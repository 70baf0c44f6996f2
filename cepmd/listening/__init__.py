"""Audio of any length, live or stored: a running search spots the sentences, and each is then decoded as a file is."""
