# actionlint accepts this file, but it has not yet run on GitHub.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 5 * * 1" # A vulnerability can be published while nothing here changes.

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: golang:1.26-bookworm # .ci/setup installs Debian's packages.
      options: --init
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # Some tests build the earlier releases from the history.
          persist-credentials: false
      - name: Start databases that take the tests' default addresses and users
        run: |
          git config --global --add safe.directory '*'
          apt-get update -qq
          DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends bzip2 postgresql mariadb-server
          sed -i 's/scram-sha-256$/trust/' /etc/postgresql/*/main/pg_hba.conf
          service postgresql restart
          service mariadb start
          mariadb -e "ALTER USER root@localhost IDENTIFIED BY ''"
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - uses: mamba-org/setup-micromamba@v2 # With it, .ci/setup adds MySQL.
        with:
          init-shell: none
      - run: bash .ci/run

  vulnerabilities:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: stable
      - name: govulncheck
        run: make vuln
