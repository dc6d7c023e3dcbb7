# Every target sets up what it needs in .venv. PYTHON chooses the interpreter.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# A process for each core, so numpy needs no threads of its own.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --dist worksteal
CYTHON := $(wildcard circuitlab/*.pyx circuitlab/*/*.pyx circuitlab/*.pxd)
SOURCES := pyproject.toml setup.py $(CYTHON) $(wildcard circuitlab/kernels/*/*.[ch])

.PHONY: build demo docs test test-slow lint bench clean

build: .venv/built

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: $(SOURCES) | $(BIN)/python
	$(PIP) --editable .
	touch $@

# The extras are installed by name, so that the kernels are not compiled again for each.
.venv/extra-%: pyproject.toml | .venv/built
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(PIP) --requirement $@.txt
	touch $@

demo: .venv/built
	$(BIN)/python docs/demo.py demo.png

docs: .venv/built .venv/extra-docs
	$(BIN)/python docs/site/build.py

test: .venv/built .venv/extra-test
	$(PYTEST) -m "not slow"

test-slow: .venv/built .venv/extra-test
	$(PYTEST) -m slow

lint: .venv/built .venv/extra-test .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" $(BIN)/cython-lint $(CYTHON)
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy circuitlab circuits

# A peer that does not install on this platform is reported as skipped. CORPUS names a folder or
# archive of BioModels' SBML files. pyBOAT comes without Qt, which only its window needs.
bench: .venv/built
	$(MAKE) .venv/extra-bench || for each in $$(cat .venv/extra-bench.txt); do $(PIP) "$$each" || true; done
	$(PIP) --no-deps pyboat || true
	CORPUS="$(CORPUS)" OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest benchmarks -rs --benchmark-quiet

clean:
	rm -rf .venv build dist *.egg-info circuitlab/*.so circuitlab/*/*.so
