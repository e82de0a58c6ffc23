"""What differs with the label: anything at all, which regions and networks, and which tuples."""
