# Each target sets up what it needs in .venv. Choose another Python with: make demo PYTHON=python3.12

PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: help demo test lint clean

help:
	@echo "make demo    watch forepeak at work on a simulated home, or on yours with FILE=meter.csv"
	@echo "make test    run the tests; pass options to pytest with ARGS='-k victron'"
	@echo "make lint    check the style, the format, the layers and the types"
	@echo "make clean   remove .venv"

demo: .venv/demo.installed
	@$(BIN)/forepeak demo $(if $(FILE),"$(FILE)")

test: .venv/test.installed
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal $(ARGS)

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

clean:
	rm -rf .venv

.venv/demo.installed .venv/test.installed: .venv/%.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing forepeak[$*] in .venv, once."
	@$(INSTALL) --editable '.[$*]'
	@touch $@

$(BIN)/pip:
	@sh deploy/check-system.sh "$(PYTHON)"
	@"$(PYTHON)" -m venv .venv
