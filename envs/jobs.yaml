# The jobs' environment under `snakemake --sdm conda`. Snakemake copies this file, so it repeats
# the pins of requirements.txt; a test keeps them equal.
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - dipy==1.12.1
      - h5py==3.16.0
      - itables==2.9.1
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - matplotlib==3.11.2
      - nibabel==5.5.0
      - nilearn==0.13.1
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pillow==13.0.0
      - plotly==7.3.0
      - pyyaml==6.0.5
      - safetensors==0.8.0
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - threadpoolctl==3.8.0
      - torch==2.13.0
      - torch-geometric==2.8.1
      - tqdm==4.70.2
      - xxhash==4.1.0
