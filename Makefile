PYTHON ?= python3
BIN := .venv/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-oldest lint bench pictures

demo: .venv/.installed
	$(BIN)/marketsim run scenarios/pjm-case-1.yaml

test: .venv/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.installed-dev
	$(PYTEST) -m slow

test-oldest: BIN := .venv-oldest/bin
test-oldest: .venv-oldest/.installed
	$(PYTEST) -m "not slow"

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed .venv-peers/.installed
	$(BIN)/python benchmarks/run.py .venv-peers/bin/python $(SECTIONS)

pictures: .venv/.installed-dev
	$(BIN)/marketsim run scenarios/pjm-case-1.yaml --plot docs/pjm-case-1.svg
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[dev]"
	touch $@

.venv-oldest/.installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install -q --disable-pip-version-check \
		-c .venv-oldest/pins.txt -e ".[test]"
	touch $@

.venv-peers/.installed: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install -q --disable-pip-version-check -r $<
	touch $@
