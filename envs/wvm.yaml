# What jobs need under `--sdm conda`. They import wvm itself from beside the workflow.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - anndata >=0.11
  - charset-normalizer >=3.3
  - jinja2 >=3.1
  - markupsafe >=2.1
  - numpy >=2.1
  - pandas >=2.2.3
  - pyarrow >=17
  - pyreadstat >=1.2.8
  - python-calamine >=0.4
  - pyyaml >=6
  - rdata >=1
  - scikit-learn >=1.6
  - scipy >=1.13
  - threadpoolctl >=3.5
  - tqdm >=4.66
  - xlrd >=2
