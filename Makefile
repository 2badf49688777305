PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
READY := .venv/.ready
SPHINX := .venv/.sphinx

.PHONY: setup demo test test-all test-install lint bench results docs

setup: $(READY)

# torch goes in first, at a known version, so that nothing else chooses one.
$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet --editable .
	touch $@

$(READY): $(INSTALLED)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

$(SPHINX): $(INSTALLED)
	$(BIN)/pip install --quiet --editable ".[docs,pettingzoo]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/dc-envs run v1 --policies threshold,mpc,pretrained,ppo --seeds 2 --set env.price_is_day_ahead=true \
		--set recipes.ppo.steps=300000 --out runs/demo-$$(date +%Y%m%d-%H%M%S)

test: setup
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-all: setup
	$(BIN)/pytest -n 2 --dist worksteal

test-install: setup
	$(BIN)/pytest tests/install/check_install.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

docs: $(SPHINX)
	$(BIN)/python docs/write_reference.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build

RUN ?= runs/results

results: setup
	test -e $(RUN)/.finished || $(BIN)/dc-envs benchmark v1 --policies baselines,ppo_plain,ppo,search,best --out $(RUN)
	$(BIN)/python docs/write_results.py $(RUN)
