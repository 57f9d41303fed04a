# This workflow has never been run, so it may need fixing. All the checks are in .ci/run.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # .ci/run installs Debian packages with apt, so it needs root, which a container's steps have.
      image: python:3.11-bookworm
      # The cluster tests make namespaces, and are skipped without the right to. Ray keeps objects in shared memory.
      options: --privileged --init --shm-size=2g
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # the earlier releases are taken from the git history
      # The checkout belongs to the runner's user, so git would refuse it to root.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
