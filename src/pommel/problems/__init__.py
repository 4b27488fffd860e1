"""The problem classes, the splitting of a sum, the standard forms, and certificates."""
