# Many clusters, queried from Gaia DR3.
#   snakemake --cores 8 --configfile config/survey.yaml
format: 1
sample_sheet: config/survey.csv
samplers: [emcee]
