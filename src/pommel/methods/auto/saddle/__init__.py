"""The engine for any bilinear coupling, and its parts."""
