PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
COMPILED = $(shell find cvxpy_lagrange -name '*.pyx' -o -name '*.pxd')
# An extra's requirements alone: installing the project with it would compile everything again.
requirements = $(BIN)/python -c "import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['$(1)'], sep='\n')"

.PHONY: demo test build lint test-oldest test-downstream test-sanitized clean
.PRECIOUS: $(VENV)/extra-%

demo: build
	$(BIN)/python examples/demo.py

test: build $(VENV)/extra-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile

build: $(VENV)/built

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml $(COMPILED) | $(BIN)/python
	@echo "Compiling: this takes two or three minutes."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/extra-%: pyproject.toml | $(BIN)/python
	$(call requirements,$*) > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

lint: build $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(COMPILED)
	$(BIN)/mypy
	$(BIN)/lint-imports

# The oldest CVXPY that we support, on the modules that `build` compiled in place.
test-oldest: build
	$(PYTHON) -m venv $(VENV)-oldest
	$(VENV)-oldest/bin/python -m pip install --quiet 'cvxpy==1.6.*' tqdm pytest pytest-xdist
	PYTHONPATH=$(CURDIR) OMP_NUM_THREADS=1 $(VENV)-oldest/bin/python -m pytest -n 2 \
		tests/backend tests/report/test_compare.py tests/report/test_explain.py

test-downstream: build $(VENV)/extra-test $(VENV)/extra-downstream
	$(BIN)/python -m pytest -m downstream

# On a copy, with Cython's own checks and AddressSanitizer. Needs GCC on Linux. The tests that cap
# memory or watch it are left out, since the sanitizer reserves terabytes and delays reuse.
test-sanitized: build $(VENV)/extra-test
	rm -rf build/sanitized && mkdir -p build/sanitized
	git ls-files | tar -cf - -T - | tar -xf - -C build/sanitized
	cd build/sanitized && find cvxpy_lagrange -name '*.pyx' \
		-exec sed -i '1i # cython: boundscheck=True, initializedcheck=True' {} + && \
		CFLAGS='-fsanitize=address,bounds -fno-sanitize-recover=all -fwrapv' \
		LDFLAGS='-fsanitize=address,bounds' \
		$(abspath $(BIN))/python -m pip install --quiet --no-deps --target site . && \
		rm -r cvxpy_lagrange && ln -s site/cvxpy_lagrange . && \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=$$PWD OMP_NUM_THREADS=1 \
		$(abspath $(BIN))/python -m pytest -n 2 --dist loadfile --ignore tests/backend/test_memory.py

clean:
	rm -rf build dist *.egg-info $(VENV) $(VENV)-oldest
	find cvxpy_lagrange \( -name '*.so' -o -name '*.c' \) -delete
