# snakemake --profile slurm
# The account, partitions and GPUs are set under `cluster` in the study's config, not here.
executor: slurm
jobs: 100
local-cores: 1
retries: 2  # each attempt asks for twice the memory and time
latency-wait: 60
slurm-init-seconds-before-status-checks: 10
# Where the cluster keeps no accounting database:
# slurm-status-command: squeue
