# Every target makes the virtual environment that it needs, in $(VENV).

PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
PIP = "$(VENV)/bin/python" -m pip install --quiet --disable-pip-version-check
KERNELS = $(wildcard cepmd/kernels/*.pyx cepmd/kernels/*.px[di] cepmd/kernels/*/*.pxi cepmd/kernels/*.h)

.PHONY: install demo test lint bench clean
.PRECIOUS: $(VENV)/.extra-%

install: $(VENV)/.extra-plot
	@echo "Installed. Put the commands on your PATH with: . $(VENV)/bin/activate"

demo: $(VENV)/.extra-languages
	@bash recipes/demo/run.sh exp/demo

test: $(VENV)/.extra-test
	"$(VENV)/bin/python" -m pytest --numprocesses auto

lint: $(VENV)/.extra-lint $(VENV)/.extra-test
	"$(VENV)/bin/ruff" check .
	"$(VENV)/bin/ruff" format --check .
	"$(VENV)/bin/mypy"
	"$(VENV)/bin/lint-imports" --no-cache
	"$(VENV)/bin/shellcheck" -x .ci/* recipes/*.sh recipes/*/*.sh

bench: $(VENV)/.extra-bench
	"$(VENV)/bin/python" -m bench $(if $(CORPUS),--corpus "$(CORPUS)") $(BENCH_OPTIONS)

clean:
	rm -rf "$(VENV)" build dist *.egg-info cepmd/kernels/*.so

$(VENV)/.built: pyproject.toml setup_cython.py $(KERNELS)
	@echo "Building cepmd in $(VENV), which takes about a minute..."
	@test -x "$(VENV)/bin/python" || $(PYTHON) -m venv "$(VENV)"
	@$(PIP) --editable .
	@"$(VENV)/bin/python" -m compileall -q cepmd cli
	@touch $@

# An extra's packages are installed by name, since asking pip for ".[extra]" would compile the kernels again.
# So are those of the other extras that it names.
$(VENV)/.extra-%: $(VENV)/.built
	@"$(VENV)/bin/python" -I -c "import importlib.metadata as m; print(*m.requires('cepmd'), sep='\n')" | \
	    sed -nE 's/(;| and) extra == "$*"$$//p' >$@.txt
	@for other in $$(sed -nE 's/^cepmd\[(.*)\]/\1/p' $@.txt | tr , ' '); do $(MAKE) -s "$(VENV)/.extra-$$other" || exit; done
	@sed '/^cepmd/d' $@.txt >$@.own
	@$(PIP) --requirement $@.own
	@mv $@.own $@
