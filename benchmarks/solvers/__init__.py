"""Each solver's way from a family's arrays to an answer."""
