usage:
  mandatory-flags:
    desc: >-
      No flag is needed. The Snakefile imports binfrac, so first install it beside Snakemake, with
      `pip install .` in a clone of this repository.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
