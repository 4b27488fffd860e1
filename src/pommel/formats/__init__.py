"""Readers and writers of the files that the command line takes and gives."""
