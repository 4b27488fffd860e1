"""The parts from which methods are built."""
