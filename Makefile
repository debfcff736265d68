# `make demo` and `make test` set up all that they need.

PYTHON ?= python3
BIN := .venv/bin
LABGRID := .venv-labgrid/bin
C_SOURCES = $(shell git ls-files '*.c' '*.h' '*.cpp' '*.ino')

.PHONY: demo test lint setup firmware pcb bench campaign fuzz mutations long hil clean

demo: .venv/installed
	@mkdir -p build && rm -f build/demo-chip.bin
	$(BIN)/flashprog -p 'sim://M29F040B?file=build/demo-chip.bin' id
	$(BIN)/flashprog -p 'sim://M29F040B?file=build/demo-chip.bin' write README.md
	$(BIN)/flashprog -p 'sim://M29F040B?file=build/demo-chip.bin' read build/demo-dump.bin \
		--length $$(wc -c < README.md)
	cmp README.md build/demo-dump.bin
	@echo "The simulated chip gave back what was written. The command is $(BIN)/flashprog."

# labgrid brings a pyserial of its own, so the link is tested with that one too.
test: setup
	$(BIN)/pytest -n 2 --dist worksteal
	$(LABGRID)/pytest tests/labgrid tests/integrations/test_ser2net.py tests/released/test_labgrid.py

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@$(BIN)/clang-format --dry-run --Werror $(C_SOURCES)

setup: .venv/developing .venv-labgrid/installed
	tools/install-debian.sh
	$(BIN)/python -m tools.pico setup || test -z "$$CI"

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || tools/install-debian.sh python3-venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/developing: .venv/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv-labgrid/installed: .venv/installed
	$(PYTHON) -m venv .venv-labgrid
	$(LABGRID)/pip install --quiet --editable '.[labgrid]' pytest pytest-timeout
	$(LABGRID)/pip install --quiet --force-reinstall --no-deps pyserial-labgrid
	touch $@

# Rebuilds the images in firmware/prebuilt that are older than their sources.
firmware: setup
	$(BIN)/python -m tools.firmware

# Checks the circuit boards with KiCad and gerbv, plots them, and shows that those checks can fail.
pcb: .venv/developing
	command -v kicad-cli >/dev/null || tools/install-debian.sh kicad
	command -v gerbv >/dev/null || tools/install-debian.sh gerbv
	$(BIN)/pip install --quiet --editable '.[pcb]'
	$(BIN)/python -m tools.pcb
	FLASHPROG_PCB=1 $(BIN)/pytest tests/boards/test_pcb.py tests/boards/test_pcb_kicad.py

bench: setup
	$(BIN)/python -m tests.bench

campaign: .venv/developing
	$(BIN)/python -m tests.safety.campaign 10000
	FLASHPROG_LONG=1 $(BIN)/pytest -n 2 --timeout 1800 tests/safety/test_looking.py

fuzz: setup
	$(BIN)/python -m tests.firmware.fuzzer --seconds 180

mutations: setup
	$(BIN)/python -m tests.core.mutations

# All of what CI samples: whole ROMs on every board, flashrom on every part, every crossing.
long: setup
	FLASHPROG_LONG=1 $(BIN)/pytest -n 2 --timeout 1800 tests/core/test_real_roms.py tests/pico \
		tests/boards/test_owned_boards.py tests/boards/test_pictures.py tests/second_opinions \
		tests/catalogue/test_eeproms.py tests/catalogue/test_on_firmware.py \
		tests/safety/test_crossed.py tests/wire_check

hil: .venv/developing
	$(BIN)/pytest tests/hil --flashprog-port '$(PORT)' --flashprog-allow-writes

clean:
	rm -rf build dist .venv .venv-labgrid
