PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
CHECKED := $(filter-out %/benchmark.ipynb %.failed.ipynb,$(wildcard notebooks/*.ipynb))
# The two test workers fill two cores. A thread that waits for a third stalls a solve for seconds.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

define LINT
$(BIN)/ruff check .
$(BIN)/ruff format --check .
$(BIN)/mypy
endef

.PHONY: reproduce quick test test-lowest book lab refresh benchmark

reproduce: .venv/with-base  ## Run the notebooks into output/ and write output/report.html
	$(BIN)/gsovi reproduce

quick: .venv/with-test  ## ruff, mypy and the tests that are not marked `slow`
	$(LINT)
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 tests -m "not slow"

# Playwright and the benchmark's peers have no wheels for some platforms, and a machine may have no
# Chromium. The tests that need them are then skipped, except in CI.
test: .venv/with-test .venv/with-dask .venv/with-book  ## ruff, mypy, pytest, nbval and the book
	-$(MAKE) --no-print-directory .venv/with-browser
	-$(MAKE) --no-print-directory .venv/with-benchmark
	$(LINT)
	$(ONE_THREAD) $(BIN)/pytest -q -n 2 --dist loadscope \
		--nbval --nbval-current-env tests $(CHECKED)

# The same run and the library's tests, with each of our dependencies at its lowest allowed version.
test-lowest: .venv-lowest/ready
	.venv-lowest/bin/gsovi reproduce --out output/lowest
	$(ONE_THREAD) .venv-lowest/bin/python -m pytest -q -n 2 --dist loadscope tests \
		--ignore-glob '*/test_install.py' --ignore-glob '*/test_book.py' \
		--ignore-glob '*/test_explore.py' -k "not TestBenchmark"

book: .venv/with-book  ## Build the stored notebooks and the docs into output/book/index.html
	$(BIN)/python docs/book/build.py output/book

lab: .venv/with-lab  ## Open the derivation in JupyterLab
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/derivation.ipynb

refresh: .venv/with-base  ## Overwrite the committed notebooks, results and figures
	$(BIN)/gsovi reproduce --out .
	$(BIN)/python docs/fill_in.py

benchmark: .venv/with-benchmark  ## Race the solver against its peers, into output/
	$(BIN)/gsovi reproduce benchmark

.venv/with-base: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"gsovi needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) -e ".[gymnasium]"
	@# Builds the font cache now, so that its notice does not end up in a notebook.
	@$(BIN)/python -c "import matplotlib.font_manager"
	@touch $@

.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^test = /p' pyproject.toml | grep -o '"[a-z0-9_-]*>=[^"]*"' \
		| tr -d '"' | sed 's/>=/==/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --disable-pip-version-check \
		-c .venv-lowest/lowest.txt -e ".[gymnasium,dask,test]"
	@touch $@

.venv/with-%: .venv/with-base
	$(INSTALL) -e ".[$*]"
	@touch $@
