"""Which pairs and tuples differ between the groups, from a test of every one."""
