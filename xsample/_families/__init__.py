"""One family per file: its parameters and its formulas."""
