"""The functions that users write. Each records its arguments, and binds to a `Bound`."""
