# `make demo` and `make test` do all their own set-up, in .venv.

PYTHON ?= $(shell sh tools/find-python.sh)
BIN = .venv/bin
# The tests start Python hundreds of times, which is slow without cached bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint test-programs kernels

demo: .venv/has-rrwatch
	$(BIN)/rrwatch demo $(ARGS)

# Many tests wait on another process, so even two cores have room for three at a time.
test:
	$(MAKE) --jobs=2 --no-print-directory test-programs kernels
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

# The same tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest: test-programs
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) tools/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[dev]'
	.venv-lowest/bin/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-programs:
	sh tools/install-test-programs.sh

kernels: .venv/has-dev-tools
	$(BIN)/python tools/compile_kernels.py

lint: .venv/has-dev-tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@test -n "$(PYTHON)" || exit 2  # find-python.sh has said why
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 2; }

.venv/has-rrwatch: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --prefer-binary --editable .
	touch $@

.venv/has-dev-tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --prefer-binary --no-compile --editable '.[dev]'
	touch $@ .venv/has-rrwatch
