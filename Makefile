PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
BUILD = build/$(notdir $(VENV))
COMPILED = $(shell find cvxpy_lagrange -name '*.pyx' -o -name '*.pxd')
PIP = $(BIN)/python -m pip --quiet
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 RAYON_NUM_THREADS=1
# The installed package comes ahead of the working directory.
PYTEST = $(ONE_THREAD) PYTHONSAFEPATH=1
# Meson records these paths, so that a rebuild works from a shell that has no environment active.
MESON = PATH="$(BIN):$$PATH" CYTHON=$(BIN)/cython
# Lists the requirements at this place in pyproject.toml.
requirements = $(BIN)/python -c "import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))$(1), sep='\n')"

.PHONY: demo test benchmark docs build lint clean
.PHONY: test-oldest test-aarch64 test-downstream test-sanitized
.PRECIOUS: $(VENV)/extra-%

demo: build
	$(BIN)/python examples/demo.py

test: build $(VENV)/extra-test
	$(PYTEST) $(BIN)/python -m pytest -n 2 --dist loadfile

# ARGS go to the script, such as ARGS="--sets small heavy".
benchmark: build $(VENV)/extra-benchmark
	$(ONE_THREAD) $(BIN)/python benchmarks/run.py $(ARGS)

docs: build $(VENV)/extra-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo "Open build/docs/index.html"

# An editable install. From then on, importing the package recompiles whatever has been edited.
# That is done here first, since two test processes that both try it collide.
build: $(VENV)/built
	$(MESON) $(BIN)/ninja --quiet -C $(BUILD)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml | $(BIN)/python
	$(call requirements,['build-system']['requires']) > $@.txt
	$(PIP) install ninja --requirement $@.txt
	@echo "Compiling: this takes a few minutes."
	rm -rf $(BUILD)
	$(MESON) $(PIP) install --no-build-isolation -Cbuild-dir=$(BUILD) $(SETUP) --editable .
	touch $@

$(VENV)/extra-%: pyproject.toml | $(BIN)/python
	$(call requirements,['project']['optional-dependencies']['$*']) > $@.txt
	$(PIP) install --requirement $@.txt
	touch $@

lint: build $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(COMPILED)
	$(BIN)/mypy
	MESONPY_EDITABLE_SKIP=$(abspath $(BUILD)) $(BIN)/python tools/check_imports.py

# The oldest release of each package that we declare, which needs Python 3.11, on a wheel of the
# modules that `build` compiled.
test-oldest: build
	rm -rf $(BUILD)-wheel
	$(MESON) $(PIP) wheel --no-build-isolation --no-deps -Cbuild-dir=$(BUILD) -w $(BUILD)-wheel .
	$(PYTHON) -m venv --clear $(VENV)-oldest
	($(call requirements,['project']['dependencies']); \
		$(call requirements,['project']['optional-dependencies']['test'])) \
		| sed -E 's/>=([0-9.]+)/==\1.*/' > $(VENV)-oldest/oldest.txt
	$(VENV)-oldest/bin/python -m pip --quiet install -r $(VENV)-oldest/oldest.txt $(BUILD)-wheel/*.whl
	$(PYTEST) $(VENV)-oldest/bin/python -m pytest -n 2 --dist loadfile

# The kernels' tests, emulated. The script says what it needs.
test-aarch64: build
	$(MESON) $(PYTEST) tools/test_aarch64.sh $(addprefix tests/,linalg cones prox core terms newton)

# In an environment of its own: these libraries install an older cvxpy-base over CVXPY's files.
test-downstream:
	$(MAKE) VENV=$(VENV)-downstream build $(addprefix $(VENV)-downstream/extra-,test downstream)
	$(PYTEST) $(VENV)-downstream/bin/python -m pytest -n 2 -m downstream

# In an environment of its own. Needs GCC on Linux. The tests that cap memory or watch it are left
# out, since the sanitizer reserves terabytes and delays reuse. TESTS chooses other tests.
TESTS ?= --ignore tests/backend/test_memory.py
test-sanitized:
	$(MAKE) VENV=$(VENV)-sanitized SETUP=-Csetup-args=-Dsanitize=true build $(VENV)-sanitized/extra-test
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc $(PYTEST) \
		$(VENV)-sanitized/bin/python -m pytest -n 2 --dist loadfile --capture=sys $(TESTS)

clean:
	rm -rf build dist $(VENV) $(VENV)-oldest $(VENV)-downstream $(VENV)-sanitized
