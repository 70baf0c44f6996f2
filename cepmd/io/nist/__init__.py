"""The transcripts of NIST's scoring tools."""
