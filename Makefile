# Every target sets up what it needs in .venv. `scripts/in-env COMMAND` runs anything else there.
PYTHON ?= python3
JOBS ?= 2
export PYTHON

.PHONY: demo test build lock clean

demo: build
	@scripts/in-env scripts/demo out/demo

test:
	@scripts/setup requirements/dev.in
	scripts/in-env ruff check .
	scripts/in-env ruff format --check .
	scripts/in-env mypy
	scripts/in-env python -m pytest -n $(JOBS) --dist loadgroup $(ARGS)

build:
	@scripts/setup

# Needs uv. Keeps the locked versions where it can; ARGS=--upgrade moves them on.
lock:
	uv pip compile --quiet --universal --python-version 3.10 --no-header --no-annotate $(ARGS) \
		setup.py requirements/*.in --output-file requirements/lock.txt

clean:
	rm -rf .venv out/demo
