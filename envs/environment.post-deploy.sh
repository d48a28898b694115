#!/usr/bin/env bash
# Snakemake runs this in the environment that it has built for `--sdm conda`. The jobs will look for
# warpkrige, after the environment's own packages, where the running workflow says that it is.
set -euo pipefail
site=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
echo 'import os, sys; sys.path += filter(None, [os.environ.get("WARPKRIGE_LIBRARY")])' \
  >"$site/warpkrige.pth"
