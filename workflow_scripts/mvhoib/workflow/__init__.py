"""What the rules run: the plan of a study, and a function for each kind of job."""
