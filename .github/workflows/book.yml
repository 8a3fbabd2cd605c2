name: book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # pip cannot install from a shallow clone
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make test NO_SKIPS=1
      - run: sudo apt-get update
      - run: sudo apt-get install --yes --no-install-recommends $(make --silent tex-packages)
      # The PDF comes first, so that the site offers it.
      - run: make pdf book test-site test-install mutants
        env:
          CHROMIUM: google-chrome
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  newest-python:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.x"
      - run: make test

  # The next two only report: publishing does not wait for them.
  macos:
    runs-on: macos-latest
    timeout-minutes: 60
    continue-on-error: true
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.x"
      - run: make book test

  windows:
    runs-on: windows-latest
    timeout-minutes: 60
    continue-on-error: true
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.x"
      # The README's commands, in PowerShell. Each is a step, so that no failure is passed over.
      - run: py -m venv .venv
      - run: .\.venv\Scripts\python -m pip install -r requirements.txt
      - run: .\.venv\Scripts\python -m pip install --no-deps -e .
      - run: .\.venv\Scripts\jupyter-book build . --warningiserror
      - run: .\.venv\Scripts\python -m pytest --nbval --nbval-current-env book

  deploy:
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    needs: [check, newest-python]
    runs-on: ubuntu-latest
    timeout-minutes: 15
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v5
