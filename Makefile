PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The version that the shipped arrays and the documented figures were made with.
TORCH ?= torch==2.13.0

.PHONY: demo test lint assets links

demo: $(VENV)/.base links
	sh scripts/system-packages.sh gl
	$(BIN)/python run_demo.py

test: $(VENV)/.dev links
	sh scripts/system-packages.sh gl tests
	$(MAKE) web/node_modules
	$(BIN)/python -m pytest -n 2 --dist loadgroup

lint: $(VENV)/.dev links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/linked && $(abspath $(BIN))/lint-imports --no-logo --no-cache ../../pyproject.toml
	cd build/linked && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache \
		din ../../benchmarks ../../examples ../../scripts ../../run_demo.py
	sh scripts/system-packages.sh node
	$(MAKE) web/node_modules
	cd web && npm run --silent lint

web/node_modules: web/package.json web/package-lock.json
	cd web && npm ci --silent --ignore-scripts
	touch $@

links:
	$(PYTHON) scripts/link_package.py

assets: $(VENV)/.dev
	$(BIN)/python scripts/rebuild_assets.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV) || { sh scripts/system-packages.sh venv && $(PYTHON) -m venv --clear $(VENV); }

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	sh scripts/install-torch.sh $(BIN)/pip "$(TORCH)"
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.base
