PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The version that the shipped arrays and the documented figures were made with.
TORCH ?= torch==2.13.0

.PHONY: demo test lint assets

demo: $(VENV)/.base
	sh scripts/system-packages.sh gl
	$(BIN)/python run_demo.py

test: $(VENV)/.dev
	sh scripts/system-packages.sh gl tests
	test -d $(VENV)/node_modules/ktx-parse || npm install --silent --no-save --prefix $(VENV) ktx-parse@2
	$(BIN)/python -m pytest

# mypy needs the four folders inside the package, as a wheel has them.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R din benchmarks examples run_demo.py build/typed/
	cp -R assets renderer shaders training build/typed/din/
	cd build/typed && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache .

assets: $(VENV)/.dev
	$(BIN)/python -m din.assets.rebuild

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV) || { sh scripts/system-packages.sh venv && $(PYTHON) -m venv --clear $(VENV); }

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet "$(TORCH)" -e ".[dev]"
	touch $@ $(VENV)/.base
