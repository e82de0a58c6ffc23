"""Planning: what the Snakefile imports. It changes no file, and imports nothing heavy."""
