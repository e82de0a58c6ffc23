usage:
  mandatory-flags:
    desc: >-
      Snakemake must run where the same release of mvhoib is installed with pip, since the Snakefile
      imports it. With `--sdm apptainer`, name the image in the setting `container`.
  software-stack-deployment:
    conda: true
    apptainer: true
    apptainer+conda: false
    report: true
