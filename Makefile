PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
TOOLS := $(VENV)/.tools
CSDSIM := $(BIN)/csdsim
# Extra arguments for csdsim, such as ARGS="--workers 4".
ARGS ?=
# The editable install rebuilds the kernels on import, with the environment's own tools.
export PATH := $(abspath $(BIN)):$(PATH)

FIGURES := fig5 fig6 fig7 fig8 fig9 fig10 fig11 fig12
.PHONY: run setup test validate lint bench bench-cluster profile compare-itpp figures $(FIGURES)
.PHONY: beyond beyond_fig10 beyond_fig11 fig10_rates fading readings claims
# Each simulation already uses every core.
.NOTPARALLEL:

run: $(READY)
	$(CSDSIM) run configs/proakis_c.yaml $(ARGS)

setup: $(TOOLS)

# $(call install,KEYS,SETS) installs the packages that pyproject.toml lists under these keys, and meanwhile
# compiles the kernels for these instruction sets. A plain '.[dev]' would build CommPy without its build tools.
define install
	$(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*project$(1), sep="\n")' > $@.txt
	$(BIN)/pip install --quiet --use-pep517 --requirement $@.txt & trap 'kill $$!; exit 130' INT; \
		$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable . \
			--config-settings setup-args=-Dinstruction_sets=$(2); \
		compiled=$$?; wait $$! && exit $$compiled
	touch $@
endef

# Meson cannot reconfigure an older build with an option that is new to it.
$(READY): pyproject.toml meson.options
	@test -x $(BIN)/pip || $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"csdsim needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet meson-python ninja Cython
	@echo "Installing the dependencies and compiling the kernels, once. This takes a minute or two."
	rm -rf build/cp*
	$(call install,["dependencies"],native)

$(TOOLS): $(READY)
	$(call install,["optional-dependencies"]["dev"],all)

# Left to find its plugins, pytest would recompile all of Hypothesis in each process.
test: $(TOOLS)
	$(BIN)/python -m compileall -q csdsim  # the tests start dozens of interpreters
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/pytest -p xdist -p hypothesispytest -q -n auto --dist worksteal

# A few of these tests need gigabytes. The end of the output has the figures that each one printed.
validate: $(TOOLS)
	$(BIN)/python -m compileall -q csdsim
	$(BIN)/pytest -m validate -v -rsfEP --durations=20 -n auto --maxprocesses 4 --dist worksteal

# The editable install's loader would hide the source folder from import-linter.
lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint ext/bindings/*.p*
	$(BIN)/mypy
	MESONPY_EDITABLE_SKIP="$$(printf %s: "$$PWD"/build/cp*)" $(BIN)/lint-imports --no-cache --no-logo

bench: $(TOOLS)
	$(BIN)/python benchmarks/bench.py $(ARGS)

bench-cluster: $(TOOLS)
	$(BIN)/python benchmarks/cluster.py

profile: $(READY)
	$(BIN)/python benchmarks/stages.py

compare-itpp: $(READY)
	$(BIN)/python benchmarks/compare_itpp.py

# $(call simulate,COMMAND,NAME,FLAGS) runs or resumes configs/paper/NAME.yaml, and exports its data.
define simulate
	$(CSDSIM) $(1) configs/paper/$(2).yaml -o results/$(2).h5 $(3) $(ARGS) > /dev/null
	$(CSDSIM) show results/$(2).h5 --format csv > results/$(2).csv
endef

figures: $(FIGURES)

fig5 fig12: $(READY)
	$(BIN)/python reproduce/$@.py

fig6: $(READY)
	$(call simulate,gmi,fig6)

fig7: $(READY)
	$(call simulate,gmi,fig7,--no-plot)
	$(BIN)/python reproduce/fig7.py

fig8: $(READY)
	$(call simulate,exit,fig8,--no-plot)
	$(BIN)/python reproduce/fig8.py

fig9: $(READY)
	$(call simulate,exit,fig9)
	$(CSDSIM) show results/fig9.h5 --trajectories --format csv > results/fig9_trajectories.csv

fig10 fig11: $(READY)
	$(call simulate,run,$@,--no-plot)
	$(CSDSIM) plot results/$@.h5 --iteration 1,2,3 -o results/$@.png

fig10_rates: $(READY)
	$(call simulate,rates,$@,--no-plot)
	$(CSDSIM) show results/$@.h5 --at-rate 1.33

beyond: beyond_fig10 beyond_fig11

beyond_fig10 beyond_fig11: beyond_%: %
	$(call simulate,run,$@,--no-plot)
	$(CSDSIM) plot results/$<.h5 results/$@.h5 --iteration 3 -o results/$@.png

# figure-NAME runs configs/NAME.yaml, and exports its data.
figure-%: $(READY)
	$(CSDSIM) run configs/$*.yaml $(ARGS)
	$(CSDSIM) show results/$*.h5 --format csv > results/$*.csv

fading: figure-fading_16qam

readings: $(READY)
	$(BIN)/python reproduce/readings.py

claims: $(READY)
	$(BIN)/python reproduce/claims.py --measure
