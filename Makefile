PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest slurm-test lint browser ffmpeg

demo: .venv/installed
	$(BIN)/python -m experiments.demo

test: .venv/installed
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

# The same tests, with each dependency at its lower bound.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -nE 's/^[^#]*"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > .venv-lowest/pins
	.venv-lowest/bin/pip install --constraint .venv-lowest/pins --editable '.[dev]'
	.venv-lowest/bin/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

# A real SLURM on this machine alone. It needs: apt install slurmctld slurmd slurm-client munge
slurm-test: .venv/installed
	$(BIN)/python -m experiments.slurm

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# For the editor's tests, which `make test` skips without it.
browser: .venv/installed
	command -v chromium || command -v google-chrome \
		|| (apt-get update -qq && apt-get install -qq --yes chromium) \
		|| $(BIN)/playwright install --with-deps chromium

# For the tests of musdb and museval, which `make test` skips without it.
ffmpeg:
	command -v ffprobe || (apt-get update -qq && apt-get install -qq --yes --no-install-recommends ffmpeg)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --editable '.[dev]'
	touch $@
