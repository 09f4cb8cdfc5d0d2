name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # Humble's and Jazzy's, and last the one that `make test` takes.
          python-version: |
            3.10
            3.12
            3.11
      - run: .ci/run
