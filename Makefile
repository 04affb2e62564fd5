# QGIS runs on the system's Python, which need not be the first on PATH.
PYTHON := /usr/bin/python3
# The tests of one file share their fixtures, so they stay in one process.
PYTEST := $(PYTHON) -m pytest -q -n $(shell nproc) --maxprocesses 4 --dist loadfile
TOOLS := .venv/bin

.PHONY: system setup demo test test-all test-trixie test-versions lint zip reference calibrate benchmarks

system:
	@scripts/setup run

setup:
	@scripts/setup run test zip tools

demo: system
	$(PYTHON) scripts/demo.py demo

test: setup
	$(PYTEST) -m "not slow" $(TESTS)

# pytest's status is 5 if TESTS has no slow test.
test-all: test
	$(PYTEST) -m slow $(TESTS) || [ $$? = 5 ]

test-trixie: setup
	scripts/in-trixie $(PYTHON) -m pytest -q $(TESTS)

test-versions:
	TESTS="$(TESTS)" scripts/test-versions oldest
	TESTS="$(TESTS)" scripts/test-versions newest

lint: setup
	$(TOOLS)/ruff check .
	$(TOOLS)/ruff format --check .
	scripts/typecheck
	$(TOOLS)/bandit -q -r core processing_provider gui plugin.py __init__.py

zip:
	@scripts/setup zip
	$(PYTHON) scripts/package.py dist --email "$(EMAIL)" --repository "$(REPOSITORY)"

reference: system
	$(PYTHON) scripts/reference.py

calibrate: setup
	$(PYTHON) benchmarks/calibrate_errors.py $(if $(WRITE),--write)

benchmarks: setup
	scripts/setup benchmarks peers
	for name in $(or $(ONLY),$(basename $(notdir $(wildcard benchmarks/bench_*.py)))); do \
		$(PYTHON) benchmarks/$$name.py || exit; done
