# Not yet run on GitHub. Its commands have been run on Linux, and never on macOS or Windows.
# GitHub sets CI, so the book's tests need a browser. They use the runner's own Chromium or Chrome.
name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false  # a fault on one system must not hide the others' results
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make test
        if: runner.os != 'Windows'
      - run: make test-lowest
        if: runner.os == 'Linux' && matrix.python == '3.11'
      - name: The same tests, without make
        if: runner.os == 'Windows'
        shell: bash  # which stops at the first command that fails
        env:
          OPENBLAS_NUM_THREADS: "1"
        run: |
          pip install -c constraints.txt -e ".[gymnasium,book,browser,test,dask,benchmark]"
          python -c "import matplotlib.font_manager"
          pytest -q -n 2 --dist loadscope --nbval --nbval-current-env tests notebooks \
            --ignore notebooks/benchmark.ipynb
