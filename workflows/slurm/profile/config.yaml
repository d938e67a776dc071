# Needs snakemake-executor-plugin-slurm. Add your site's slurm_account and slurm_partition below.
executor: slurm
jobs: 100
retries: 1 # each attempt asks for more memory
latency-wait: 30
default-resources:
  runtime: 120
