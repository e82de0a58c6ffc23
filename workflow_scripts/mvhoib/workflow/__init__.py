"""Planning: what the Snakefile imports. It imports nothing heavy."""
