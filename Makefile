PYTHON ?= python3
BIN := .venv/bin
STAGE := build/stage

.PHONY: demo test test-slow lint env

demo: env
	$(BIN)/sv-models calibrate engine=fd

test: env
	$(BIN)/pytest -n 2 -q -m "not slow"

test-slow: env
	$(BIN)/pytest -n 2 -q -m slow

# mypy and the layer rules need the folders where the wheel puts them.
lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(STAGE) && mkdir -p $(STAGE) && cp -r sv_models pyproject.toml $(STAGE)
	cp -r conf data engines experiments $(STAGE)/sv_models
	cd $(STAGE) && $(CURDIR)/$(BIN)/mypy --cache-dir $(CURDIR)/.mypy_cache sv_models
	cd $(STAGE) && $(CURDIR)/$(BIN)/lint-imports --no-cache

env: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/uv || ($(PYTHON) -m venv .venv && $(BIN)/pip install --quiet uv)
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable ".[dev]"
	touch $@
