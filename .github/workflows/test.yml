name: test
on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        release: [12, 13]
    container: debian:${{ matrix.release }}
    timeout-minutes: 90
    steps:
      # Without git, the checkout is a plain copy, and the packages are built from a commit.
      - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: scripts/test
