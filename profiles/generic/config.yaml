# For PBS, SGE and LSF: see docs/cluster.md.
executor: cluster-generic
jobs: 100
local-cores: 2
retries: 2  # each retry asks for twice the memory and time
keep-going: true
latency-wait: 30
cluster-generic-submit-cmd: python -m wvm.pipeline.schedulers submit
cluster-generic-status-cmd: python -m wvm.pipeline.schedulers status
cluster-generic-cancel-cmd: cancel
