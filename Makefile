PYTHON ?= python3
# NEWEST=1 ignores the pins, and uses the newest versions that pyproject.toml allows.
VENV := $(if $(NEWEST),.venv-newest,.venv)
# Stamps for three stages of installation: for the book, for `make test`, and for all other work.
READY := $(VENV)/.ready
TEST := $(VENV)/.test
DEV := $(VENV)/.dev
BIN := $(abspath $(VENV))/bin
# The matrices here are small, and BLAS threads only slow them down on a busy machine.
RUN := PATH="$(BIN):$$PATH" OPENBLAS_NUM_THREADS=1
INSTALL := $(RUN) python tools/install.py $(if $(NEWEST),,--pins requirements-dev.txt)
# One test process for each core. WORKERS=0 runs the tests in pytest's own process, for debugging.
WORKERS ?= logical
PYTEST := $(RUN) pytest --numprocesses $(WORKERS)
STRICT := --warningiserror --keep-going
TEX_PACKAGES := texlive-xetex texlive-latex-extra texlive-latex-recommended \
	texlive-fonts-recommended latexmk fonts-lmodern

.PHONY: book test lint test-site test-install test-archive mutants reproduce bench pdf tex \
	tex-packages lab refresh archive lock clean

# The site holds its own downloads, and the PDF if `make pdf` came first.
book: $(READY)
	rm -rf _build/html _build/.doctrees _build/jupyter_execute
	$(RUN) jupyter-book build . $(STRICT)

# A failed attempt leaves no stamp, and the next one starts afresh. Modules are compiled when they
# are first imported, which most never are.
$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "mpli needs Python 3.11 or later, and $(PYTHON) is: $$($(PYTHON) --version 2>&1)"; \
		echo "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv --clear $(VENV)
ifdef NEWEST
	$(RUN) pip install --quiet --no-compile --editable ".[book]"
else
	$(RUN) pip install --quiet --no-compile --require-hashes --requirement requirements.txt
	$(RUN) pip install --quiet --no-deps --no-build-isolation --editable .
endif
	touch $@

$(TEST): $(READY) requirements-dev.txt
	$(INSTALL) test
	$(INSTALL) interop --optional
	touch $@

$(DEV): $(TEST)
	$(INSTALL) dev
	touch $@

lint: $(TEST)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

# NO_SKIPS=1 counts a skipped test as a failure. With worksteal an idle process takes tests from a
# busy one; with loadfile the cells of a notebook stay in one process, and in order.
test: lint
	$(PYTEST) --dist worksteal $(if $(NO_SKIPS),--no-skips)
	$(PYTEST) --dist loadfile --nbval --nbval-current-env book

test-site: book $(DEV)
	$(PYTEST) --dist worksteal tests/site

test-install: book $(DEV)
	$(PYTEST) --dist worksteal tests/install --ignore tests/install/test_archive.py

test-archive: archive $(DEV)
	$(RUN) pytest tests/install/test_archive.py

mutants: $(READY)
	$(RUN) python tools/mutants.py

reproduce: $(READY)
	$(RUN) mpli reproduce --out _build/results

bench: $(TEST)
	$(RUN) pip install --quiet --no-build-isolation --editable ".[bench]"
	$(RUN) python benchmarks/run.py

tex:
	@command -v xelatex >/dev/null && command -v latexmk >/dev/null || { \
		echo "The PDF needs XeLaTeX and latexmk: TeX Live or MacTeX, or on Debian and Ubuntu"; \
		echo "  apt-get install --no-install-recommends $(TEX_PACKAGES)"; exit 1; }

tex-packages:
	@echo $(TEX_PACKAGES)

pdf: tex $(READY)
	rm -rf _build/pdf _build/mpli.pdf
	$(RUN) jupyter-book build . --builder latex --path-output _build/pdf $(STRICT)
	cd _build/pdf/_build/latex && latexmk -pdfxe -quiet -halt-on-error mpli.tex
	! grep -E "Missing character|undefined|multiply defined|Overfull" _build/pdf/_build/latex/mpli.log
	cp _build/pdf/_build/latex/mpli.pdf _build/mpli.pdf

lab: $(DEV)
	$(RUN) jupyter lab book $(if $(filter 0,$(shell id -u)),--allow-root)

refresh: reproduce
	$(RUN) python tools/refresh.py
	cp _build/results/figure1.png book/_static/figure1.png

archive: book
	$(RUN) python tools/archive.py

# Needs uv. Its own lock file would record the hosts of package indexes; this output does not.
LOCK := uv pip compile pyproject.toml --quiet --universal --generate-hashes --python-version 3.11 \
	--custom-compile-command "make lock"
lock:
	$(LOCK) --extra book --output-file requirements.txt
	$(LOCK) --extra dev --constraint requirements.txt --output-file requirements-dev.txt

clean:
	rm -rf _build build dist
