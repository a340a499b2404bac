# Everything is installed into the checkout: Python packages in .venv, other tools in .tools.

PYTHON ?= $(firstword $(foreach name,python3.11 python3,$(if $(shell $(name) -V 2>/dev/null),$(name))) python3)
BIN := .venv/bin
USABLE := .venv/usable
INSTALLED := .venv/installed
# Tests that neither train nor synthesize.
QUICK := tests/golden tests/kernel tests/codes tests/hdl/test_hdl_nodes.py \
	tests/hdl/test_stream_core.py

.PHONY: test suite quick demo install tools lint clean

# The lint takes one core, and the tools are fetched and the tests begin on the other.
test: install
	$(MAKE) --no-print-directory --jobs 2 lint suite

# Where Python is told to write no bytecode, every command of a test would compile hwgen again.
suite: tools
	$(BIN)/python -m compileall -q hwgen golden sim
	$(BIN)/pytest -n 2 --dist worksteal

quick: tools lint
	$(BIN)/pytest -n 2 $(QUICK)

demo: $(USABLE)
	$(BIN)/python scripts/install_tools.py --any verilator iverilog
	$(BIN)/hwgen build gb46 --decoder-kind nbp --max-cycles 7 --max-luts 20000 -o out/demo

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

tools: install
	$(BIN)/python scripts/install_tools.py --any verilator iverilog
	$(BIN)/python scripts/install_tools.py --optional iverilog yosys

install: $(INSTALLED)

$(INSTALLED): $(USABLE)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# What a user needs, without the peers and the test tools.
# torch comes first and at one version: an open range can pull in several GB of CUDA libraries.
$(USABLE): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo 'hwgen needs Python 3.11 or later: make PYTHON=/path/to/python3.11' >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) scripts/make_environment.py .venv
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet --editable '.[plot,stim]'
	touch $@

clean:
	rm -rf .venv .tools sim/sim_build
