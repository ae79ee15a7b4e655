# snakemake --workflow-profile workflow/profiles/slurm
# Add slurm_account and slurm_partition under default-resources if your site needs them.
executor: slurm
jobs: 100
cores: 2  # the most that one group of jobs asks for
local-cores: 2
latency-wait: 60

# A retry has more memory and time, and a fit resumes from its checkpoint.
retries: 2
keep-going: true
rerun-incomplete: true
scheduler: greedy

# Downloads run on the login node, two at a time.
resources:
  downloads: 2

# Rules that take seconds share a job. No group spans two clusters.
groups:
  simulate: prepare
  membership: prepare
  diagram: prepare
  colour_correction: prepare
  window: prepare
  summary: finish
  tables: finish
  optional_table: finish
  corner_plot: finish
  page: finish

# Megabytes and minutes. docs/performance.md has the measurements behind them.
default-resources:
  mem_mb: 1000 * attempt
  runtime: 5 * attempt

set-resources:
  membership:
    mem_mb: (1000 + 30 * input.size_mb) * attempt
  fit:
    mem_mb: (1500 + 150 * input.size_mb) * attempt
    runtime: (15 + 15 * input.size_mb) * attempt**2
  fit_subsample:
    mem_mb: (1500 + 150 * input.size_mb) * attempt
    runtime: (15 + 15 * input.size_mb) * attempt**2
  summary:
    mem_mb: (1500 + 150 * input.size_mb) * attempt
  survey_batch:
    mem_mb: 2000 * attempt
    runtime: 30 * attempt**2
  calibration_batch:
    mem_mb: 1500 * attempt
    runtime: 30 * attempt**2
  plantings:
    mem_mb: 1500 * attempt
    runtime: 30 * attempt**2
  systematics_group:
    mem_mb: 1500 * attempt
    runtime: 30 * attempt**2
