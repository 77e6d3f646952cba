usage:
  mandatory-flags:
    desc: >-
      The workflow calls the glnem library, so install that beside Snakemake first, with
      `pip install .` in a clone of this repository.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
