# Snakemake applies this to every run, and its keys replace those of any other profile.
# So keep resources out of it.

# Outputs are written atomically, so a killed job can simply run again.
rerun-incomplete: true
# The default solver starts a process for each choice of jobs.
scheduler: greedy
