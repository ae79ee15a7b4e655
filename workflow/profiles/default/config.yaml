# One bad cluster does not stop the others, and a killed job is simply run again.
keep-going: true
rerun-incomplete: true
# The default scheduler solves an integer program before every job, which is slow for a survey.
scheduler: greedy
resources:
  downloads: 2
