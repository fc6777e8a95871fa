PYTHON ?= python3
BIN := .venv/bin
# The notebooks' kernel is whichever `python` comes first on the path.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export REPO_URL
# A version or a path. uv looks for it, and downloads it if it must.
COLAB_PYTHON ?= 3.13
COLAB := _build/colab
WORKERS ?= auto
BUILD := $(BIN)/jupyter-book build . --all --warningiserror --keep-going --nitpick

.PHONY: book pdf numbers test colab lab lint wheels bench clean

book: .venv/installed
	$(BUILD)

pdf: .venv/installed
	BOOK_PDF=1 $(BUILD)

numbers: .venv/installed
	$(BIN)/python book/_ext/book_numbers.py book/[0-9]*.ipynb

test: book
	$(BIN)/pytest --numprocesses $(WORKERS) $(TEST_OPTIONS)

# Ends with every chapter under nbval, with the code that Colab is given.
# The grader and the site's tools need a newer IPython than Colab has, and do not run there.
colab: .venv/installed
	$(BIN)/uv venv --quiet --clear --python $(COLAB_PYTHON) $(COLAB)
	$(BIN)/uv pip install --quiet --python $(COLAB) --compile-bytecode --editable '.[notebook]' \
	    --requirement tests/colab/requirements.txt --build-constraints tests/colab/requirements.txt
	$(COLAB)/bin/pytest --numprocesses $(WORKERS) -m 'not slow and not site' \
	    --ignore course_lib/homework --ignore tests/homework --ignore tests/site \
	    --ignore tests/test_book_sources.py --ignore tests/notebook/test_book_terms.py \
	    --deselect 'tests/test_architecture.py::test_every_public_function_and_class_is_documented[.homework]'
	PYTHONPATH=book/_ext $(COLAB)/bin/python tests/colab/write_chapters.py $(COLAB)/chapters
	$(COLAB)/bin/pytest --numprocesses $(WORKERS) tests/colab/test_*.py $(COLAB)/chapters/*.ipynb

lab: .venv/installed
	$(BIN)/jupyter-lab book

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Fails if a pin has no wheel for one of these, so that a reader would need a compiler.
PLATFORMS := 3.11:x86_64-manylinux_2_28 3.11:aarch64-manylinux_2_28 3.11:aarch64-apple-darwin \
    3.11:x86_64-apple-darwin 3.11:x86_64-pc-windows-msvc 3.12:aarch64-pc-windows-msvc
wheels: .venv/installed
	for each in $(PLATFORMS); do for python in $${each%:*} 3.13; do \
	    MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile --quiet requirements.txt --only-binary :all: \
	        --python-version $$python --python-platform $${each#*:} >/dev/null || exit; \
	done; done

bench: .venv/installed
	$(BIN)/python -m benchmarks

clean:
	rm -rf _build

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt uv
	$(BIN)/uv pip install --quiet --python .venv --compile-bytecode --requirement requirements.txt --editable .
	$(BIN)/python -m compileall -q course_lib
	touch $@
