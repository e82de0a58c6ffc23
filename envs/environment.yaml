# conda env create -f envs/environment.yaml
# Packages come from the same pins as `make`'s, so the two cannot drift apart.
name: mvhoib
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e ..
