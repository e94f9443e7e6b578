# Fails when the notebook's numbers move, or when reports/ was made by other code.
# lopsided's own tests lint this workflow with actionlint. They have not run it on GitHub.
name: check
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "PYTHON"
          cache: pip
      - run: pip install --requirement requirements.txt
      # R
      - run: lopsided check STUDY
