name: Build

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install Rust
        run: rustup default 1.95
      # In each system's own shell: OpenSSL cannot be built with the Perl of Git Bash.
      - name: Test
        run: cargo test --locked --features vendored
      - name: Test the library alone
        run: cargo test --locked --no-default-features --features vendored
      - name: Build the archive and the wheel
        run: python packaging/build.py
      - name: Try the wheel
        shell: bash
        run: |
          python -m pip install --no-index dist/*.whl
          samlsim render scenarios/encrypted.ecaSamlPlcy --user scenarios/user.json | samlsim inspect --sp-key keys/sp.key
      - uses: actions/upload-artifact@v5
        with:
          name: samlsim-${{ matrix.os }}
          path: dist/
