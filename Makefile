# Each target sets up what it needs in .venv. Choose another Python with: make demo PYTHON=python3.12

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
SOURCE := LICENSE README.md agent constraints.txt pyproject.toml solver

# Or each of the many processes that the tests start would compile its source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo app test quick aarch64 warm lint clean

help:
	@echo "make demo    watch forepeak at work on a simulated home, or on yours with FILE=meter.csv; then open its page"
	@echo "make app     put the Home Assistant app together in dist/forepeak"
	@echo "make test    run the tests; pass options to pytest with ARGS='-k victron'"
	@echo "make quick   run all but the slow tests, in a minute"
	@echo "make aarch64 run the solver's tests and a backtest on an emulated 64-bit ARM processor"
	@echo "make lint    check the style, the format, the layers and the types"
	@echo "make clean   remove .venv"

demo: .venv/demo.installed
	@$(BIN)/forepeak demo $(if $(FILE),"$(FILE)") $(ARGS)

# Only what the wheel is built from, so that no settings, password or history goes along.
app:
	@rm -rf dist/forepeak && mkdir -p dist/forepeak/source
	@cp -R deploy/home-assistant/app/. dist/forepeak
	@tar -cf - --exclude __pycache__ $(SOURCE) | tar -xf - -C dist/forepeak/source
	@echo "Copy the folder dist/forepeak into Home Assistant's local_apps folder (addons in older releases). See docs/home-assistant.md."

# Many tests wait on a broker or the clock, so three workers are quicker than two even on two cores.
test: warm
	$(BIN)/python -m pytest --numprocesses=3 --dist=worksteal $(ARGS)

quick: warm
	$(BIN)/python -m pytest --numprocesses=2 --dist=worksteal -m "not slow" $(ARGS)

aarch64: warm
	.ci/aarch64 $(ARGS)

# Once, where each of the tests' workers would do it at the same time.
warm: .venv/test.installed
	$(BIN)/forepeak warm

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

clean:
	rm -rf .venv

# The tests use a small part of what they install, and Python compiles that part as it is imported.
.venv/demo.installed .venv/test.installed: .venv/%.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing forepeak[$*] in .venv, once."
	@$(INSTALL) $(if $(filter test,$*),--no-compile) --editable '.[$*]'
	@touch $@

$(BIN)/pip:
	@sh deploy/check-system.sh "$(PYTHON)"
	@"$(PYTHON)" -m venv .venv
