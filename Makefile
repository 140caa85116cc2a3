PYTHON ?= python3
BIN := .venv/bin
FIT := $(BIN)/lightning fit --trainer.default_root_dir
SHIP := $(BIN)/python -m experiments ship
APT = (apt-get update -qq && apt-get install -qq --yes --no-install-recommends $(1))
CHROMIUM := command -v chromium || command -v google-chrome || $(call APT,chromium)

# Without bytecode, every start of Python would compile torch again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo tutorial docs test test-lowest slurm-test gpu-test weights lint browser ffmpeg programs

demo: .venv/installed
	$(BIN)/python -m experiments demo

install: .venv/installed

tutorial: .venv/installed
	$(BIN)/python -m experiments tutorial

# Into site/. `.venv/bin/mkdocs serve` shows it as you edit.
docs: .venv/installed
	$(BIN)/mkdocs build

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
	$(BIN)/python -m experiments slurm

# Each paper's recipe on this machine's GPUs. See docs/gpus.md. With none: make gpu-test OPTIONS=--tiny
gpu-test: .venv/installed
	$(BIN)/python -m experiments gpu $(OPTIONS)

# The shipped networks, from data/clips. See docs/model-card.md.
weights: .venv/installed
	$(FIT) runs/auto --config configs/auto/train.yaml
	$(SHIP) runs/auto/checkpoints/last.ckpt
	$(FIT) runs/count --config configs/auto/count.yaml
	$(FIT) runs/denoise --config configs/denoise/train.yaml
	$(FIT) runs/denoise-2 --config configs/denoise/train.yaml --config configs/denoise/fine-tune.yaml \
		--init_from runs/denoise/checkpoints/last.ckpt
	$(FIT) runs/denoiser --config configs/denoise/denoiser.yaml
	$(SHIP) $(patsubst %,runs/%/checkpoints/last.ckpt,count denoise-2 denoiser)
	$(BIN)/python -m experiments coactivation data/clips
	$(FIT) runs/extractor --config configs/extractor/train.yaml
	$(SHIP) runs/extractor/checkpoints/last.ckpt
	$(FIT) runs/extractor-2 --config configs/extractor/train.yaml --config configs/extractor/fine-tune.yaml
	$(SHIP) runs/extractor-2/checkpoints/last.ckpt
	$(FIT) runs/extractor-3 $(patsubst %,--config configs/extractor/%.yaml,train fine-tune effects)
	$(SHIP) --average runs/extractor-3/checkpoints/last.ckpt
	$(BIN)/python -m experiments post-filter data/clips
	$(BIN)/python -m experiments corrector data/clips

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# For the editor's tests, which `make test` skips without it.
browser: .venv/installed
	$(CHROMIUM) || $(BIN)/playwright install --with-deps chromium

# For the tests of musdb and museval, which `make test` skips without it.
ffmpeg:
	command -v ffprobe || $(call APT,ffmpeg)

# Both from apt, so that pip can run meanwhile. If apt has no Chromium, `browser` installs one.
programs: ffmpeg
	-$(CHROMIUM)

# The pip that comes with Python 3.11 takes 1.5 times as long as a current one.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv --upgrade-deps .venv
	$(BIN)/pip install --no-compile --editable '.[dev]'
	touch $@
