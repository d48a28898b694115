# What the jobs need. `snakemake --sdm conda` builds it, and lends it Snakemake and warpkrige.
# For an environment of your own:     conda env create -f envs/environment.yaml
# and then inside it, with Snakemake: pip install ".[examples]"
name: warpkrige
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - annotated-types>=0.7
  - cartopy>=0.24
  - contourpy>=1.3
  - cycler>=0.12
  - geopandas>=1.0
  - imageio-ffmpeg>=0.6
  - jinja2>=3.1
  - llvmlite>=0.44
  - markupsafe>=2.1
  - matplotlib-base>=3.10
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=11
  - pip
  - pyarrow>=18
  - pydantic>=2.11,<3
  - pydantic-core>=2.33
  - pyogrio>=0.10
  - pyproj>=3.7
  - pyreadstat>=1.2.8
  - python-calamine>=0.4
  - pyyaml>=6
  - rasterio>=1.4
  - rdata>=1.0
  - requests>=2.32
  - scipy>=1.15
  - shapely>=2.1
  - sqlite>=3.46  # an old one overwrites the library that GDAL needs
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - urllib3>=2
  - xarray>=2025.1
