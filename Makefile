# The distribution's Python is taken if it has the version of the one on PATH. It is an optimised build, on
# which the tests take less time than on one from pyenv.
VERSION_OF := -c 'import ensurepip, sys; print(sys.version_info[:2])'
PYTHON ?= $(shell [ "$$(/usr/bin/python3 $(VERSION_OF) 2>/dev/null)" = "$$(python3 $(VERSION_OF) 2>&1)" ] \
	&& printf /usr/bin/)python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# The paho-mqtt that OpenWrt's releases ship, beside the current one in the virtual environment.
OLDLIBS := $(VENV)/oldlibs
OLDLIBS_PINS := paho-mqtt==1.6.1
# Most tests wait for other processes, so more workers than cores pay off.
JOBS ?= 4
# Some containers set it, and each of the many processes that the tests start would compile its code again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-peers test-router lint format generate bench soak fuzz apk ipk programs clean

run: $(VENV)/.run
	@$(if $(BRIDGE),scripts/debian-packages $(if $(filter ocpp skysense,$(BRIDGE)),,mosquitto mosquitto-clients))
	@$(BIN)/evsed demo $(if $(BRIDGE),--bridge $(BRIDGE)) $(if $(BOARDS),--boards $(BOARDS)) $(ARGS)

# The run on the old libraries goes on beside the main one, and its report follows. Without
# --default-signal, the shell would shield it from Ctrl-C.
test: $(VENV)/.dev $(OLDLIBS)/.done programs
	@env --default-signal=INT PYTHONPATH=$(abspath $(OLDLIBS)) $(BIN)/pytest -q -p no:cacheprovider -m oldlibs \
		$$(grep -rlw --include='test_*.py' oldlibs tests | sort) >$(OLDLIBS)/report 2>&1 & old=$$!; \
	$(BIN)/pytest -q -p tests.support.forks --forks $(JOBS) $(ARGS); status=$$?; \
	wait $$old || status=1; \
	echo "With $(OLDLIBS_PINS):"; cat $(OLDLIBS)/report; exit $$status

# The tests that need a peer built from source; docs/verification.md says how each is found. A skip fails.
test-peers: $(VENV)/.dev programs
	$(BIN)/pytest -q -p tests.support.forks --forks $(JOBS) -p tests.support.no_skips $(ARGS)

test-router: $(VENV)/.dev
	@scripts/debian-packages qemu-system-mips squashfs-tools cpio
	$(BIN)/python -m tests.router $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: $(VENV)/.dev programs
	$(BIN)/python -m benchmarks $(ARGS)

soak: $(VENV)/.dev programs
	$(BIN)/python -m tests.soak $(ARGS)

fuzz: $(VENV)/.dev
	$(PIP) --editable '.[fuzz]'
	$(BIN)/python -m tests.fuzz $(ARGS)

generate: $(VENV)/.dev
	@scripts/debian-packages gettext
	$(BIN)/python -m generators

apk ipk: $(VENV)/.dev
	$(BIN)/python -m packaging_tools $@ dist

programs:
	@scripts/debian-packages mosquitto mosquitto-clients nats-server mbpoll chromium chromium-headless-shell \
		busybox shellcheck openssl gettext

clean:
	rm -rf $(VENV) dist build *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/debian-packages python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[all]'
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ $(VENV)/.run

$(OLDLIBS)/.done: Makefile | $(BIN)/python
	$(PIP) --upgrade --no-deps --target $(OLDLIBS) $(OLDLIBS_PINS)
	@touch $@
