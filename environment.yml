# For conda and Binder. A test keeps this in step with pyproject.toml.
name: gsovi
channels:
  - conda-forge
dependencies:
  - python=3.11  # Binder reads only this form
  - filelock>=3.30
  - ipykernel>=6.29
  - ipython>=8.24
  - jinja2>=3.1.6
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - nbclient>=0.10
  - nbformat>=5.10
  - nbval>=0.11
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.3
  - psutil>=5.9
  - pyyaml>=6.0
  - scipy>=1.15
  - seaborn>=0.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - gymnasium>=1.3
      - pymdptoolbox>=4.0b3
      - -e .
