# Copy this folder to set an account or a partition: see docs/cluster.md.
executor: slurm
jobs: 100
local-cores: 2
retries: 2  # each retry asks for twice the memory and time
keep-going: true
latency-wait: 30
slurm-init-seconds-before-status-checks: 10
# default-resources:
#   slurm_account: my-project
#   slurm_partition: short
