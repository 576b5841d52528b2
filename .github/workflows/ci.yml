name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # .ci/run installs from this clone by a git URL
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11" # the oldest declared dependencies have wheels for it
      - run: bash .ci/run

  newest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.14" # the newest for which every test dependency has wheels
      - run: python -m pip install -e ".[test-anndata]"
      - run: python -m pytest -q -n 2 -m "slow or not slow"
