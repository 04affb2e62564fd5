# QGIS runs on the system's Python, which need not be the first on PATH.
PYTHON := /usr/bin/python3
TOOLS := .venv/bin

.PHONY: system setup demo test test-trixie test-versions lint zip reference benchmarks

system:
	@scripts/setup run

setup:
	@scripts/setup run test tools

demo: system
	$(PYTHON) scripts/demo.py demo

test: setup
	$(PYTHON) -m pytest -q $(TESTS)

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
	$(PYTHON) scripts/package.py dist --email "$(EMAIL)" --repository "$(REPOSITORY)"

reference: system
	$(PYTHON) scripts/reference.py

benchmarks: setup
	scripts/setup benchmarks peers
	for name in $(or $(ONLY),$(basename $(notdir $(wildcard benchmarks/bench_*.py)))); do \
		$(PYTHON) benchmarks/$$name.py || exit; done
