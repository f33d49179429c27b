name: Build

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    container: "rust:1.95-bookworm"
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with:
          # The commands of earlier releases are compiled from the history.
          fetch-depth: 0
      - name: Install what .ci/run builds on
        run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          apt-get update -qq
          apt-get install -y -qq python3-venv default-jdk-headless maven
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: actions/setup-go@v6
        with:
          go-version: stable
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          # The wheel needs a glibc as new as the symbols that it was linked to. Those of Debian 12
          # give 2.34, where the runner's own would give 2.38 or later.
          - { os: ubuntu-24.04, container: "rust:1.95-bookworm" }
          - { os: macos-latest }
          - { os: windows-latest }
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        if: ${{ !matrix.container }}
        with:
          python-version: "3.12"
      # setup-python's builds are for the runner's glibc, so the container uses its own Python.
      - name: Install Python
        if: matrix.container
        run: |
          apt-get update -qq
          apt-get install -y -qq python3-venv
          python3 -m venv /opt/python
          echo /opt/python/bin >>"$GITHUB_PATH"
      - name: Install Rust
        run: rustup default 1.95
      # In each system's own shell: OpenSSL cannot be built with the Perl of Git Bash.
      - name: Test
        run: cargo test --locked --features vendored
      - name: Test the library alone
        run: cargo test --locked --no-default-features --features vendored
      - name: Build the archive and the wheel
        run: python packaging/build.py
      - name: Check the glibc that the wheel needs
        if: matrix.container
        run: ls dist/*manylinux_2_34*.whl
      - name: Try the wheel
        shell: bash
        run: |
          python -m pip install --no-index dist/*.whl
          samlsim render scenarios/encrypted.ecaSamlPlcy --user scenarios/user.json | samlsim inspect --sp-key keys/sp.key
      - uses: actions/upload-artifact@v5
        with:
          name: samlsim-${{ matrix.os }}
          path: dist/
