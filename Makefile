PYTHON ?= python3
SPECS ?= 2000
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal

.PHONY: demo test test-long soak lint docs pictures bench clean

demo: .venv/has-test
	$(BIN)/python examples/demo.py

test: .venv/has-test .venv/has-formal
	$(PYTEST) --part quick

test-long: .venv/has-test .venv/has-fpga .venv/has-formal
	$(PYTEST) --part long
	if command -v ghdl >/dev/null; then $(BIN)/python tests/vhdl_of_every_kind.py; fi

soak: test-long
	$(BIN)/python tests/soak.py $(SPECS)
	$(BIN)/python tests/mutation.py

docs: .venv/has-docs
	$(BIN)/mkdocs build --strict --quiet

# The parts of the manual that are generated, and committed so that it reads as files.
pictures: .venv/has-docs
	$(BIN)/python docs/tools/keys.py
	$(BIN)/python docs/tools/timing.py
	$(BIN)/python docs/tools/diagrams.py

lint: .venv/has-test .venv/has-formal .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/pyright

bench: .venv/has-fpga .venv/has-bench
	BASELINES=$(BASELINES) JOBS=$(JOBS) $(BIN)/python benchmarks/run.py $(ONLY)

clean:
	rm -rf build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra in pyproject.toml.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
