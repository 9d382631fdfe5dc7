name: test
on:
  push:
  pull_request:
  workflow_dispatch:
  schedule:
    - cron: "17 3 * * 1"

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
    timeout-minutes: 240
    env:
      # The weekly run, and one started by hand, take the long checks too.
      MODE: ${{ (github.event_name == 'schedule' || github.event_name == 'workflow_dispatch') && '--all' || '' }}
    steps:
      # Without git, the checkout is a plain copy, and the packages are built from a commit.
      - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git bzip2
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - uses: mamba-org/setup-micromamba@v2 # for Windows' Python
        if: env.MODE == '--all'
      - run: scripts/test $MODE
