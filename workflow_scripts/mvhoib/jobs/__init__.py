"""What the rules run: a function for each kind of job."""
