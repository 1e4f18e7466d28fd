PYTHON ?= python3
BIN := .venv/bin
STAGE := build/stage
LOWEST := build/lowest
IS_NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null

.PHONY: demo test test-slow test-lowest lint env

demo: env
	$(BIN)/sv-models calibrate engine=fd

test: env
	$(BIN)/pytest -n 2 -q -m "not slow"

test-slow: env
	$(BIN)/pytest -n 2 -q -m slow

# The lowest version of each dependency that pyproject.toml allows. They have wheels only for the oldest Pythons.
test-lowest: env
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --requirements pyproject.toml --editable .
	$(LOWEST)/bin/python .ci/check_lowest.py

# mypy and the layer rules need the folders where the wheel puts them.
lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(STAGE) && mkdir -p $(STAGE) && cp -r sv_models pyproject.toml $(STAGE)
	cp -r conf data engines experiments $(STAGE)/sv_models
	cd $(STAGE) && $(CURDIR)/$(BIN)/mypy --cache-dir $(CURDIR)/.mypy_cache sv_models
	cd $(STAGE) && $(CURDIR)/$(BIN)/lint-imports --no-cache

env: .venv/installed

# A .venv whose Python is too old is made again, unless it holds packages that someone else put there.
.venv/installed: pyproject.toml constraints.txt
	@$(BIN)/python $(IS_NEW_ENOUGH) || $(PYTHON) $(IS_NEW_ENOUGH) || { \
	  echo "sv-models needs Python 3.11 or later, and $(PYTHON) is: $$($(PYTHON) --version 2>&1)" >&2; \
	  echo "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	@$(BIN)/python $(IS_NEW_ENOUGH) || ! ls .venv/lib/*/site-packages 2>/dev/null \
	  | grep -e '-info$$' | grep -Eqv '^(pip|setuptools|pkg_resources|wheel|uv)-' || { \
	  echo ".venv has no Python 3.11 or later, and holds other packages. Move or delete it, and try again." >&2; exit 1; }
	$(BIN)/python $(IS_NEW_ENOUGH) || $(PYTHON) -m venv --clear .venv
	test -x $(BIN)/uv || ($(BIN)/python -m ensurepip >/dev/null && $(BIN)/python -m pip install --quiet uv)
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable ".[dev]"
	touch $@
