"""The files that a paper needs: its methods, its first table, its figures and its supplement."""
