# Needs only Python 3.11 or later and make. Everything else goes into .tools and .venv.

PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
DIST := dist
# More BLAS threads would only spin in every process that a test starts.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2

# .ci/run installs a Compose into .tools if Docker has none.
export COMPOSE ?= $(or $(wildcard $(CURDIR)/.tools/compose/bin/docker-compose),docker compose)

# Many images set it, and every process that a test starts would take three times as long.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo agent-wheel test test-all test-slow test-faults test-compose lint docs openapi

setup: $(UV)
	$(UV) sync --locked --quiet --python .tools/bin/python

demo: setup
	$(BIN)/rollcache demo

agent-wheel: $(UV)
	rm -f $(DIST)/rollcache_agent-*.whl
	$(UV) build --quiet --wheel --python .tools/bin/python --out-dir $(DIST) agent_wheel

test: setup
	$(PYTEST) -m "not slow" --ignore=tests/faults --ignore=tests/compose

# All that `make test` leaves out.
test-all: test-slow test-faults
	@if docker info > /dev/null 2>&1 && $(COMPOSE) version > /dev/null 2>&1; \
	then $(MAKE) test-compose; \
	else echo "There is no Docker engine with Compose, so tests/compose was not run." >&2; fi

# The agent's tests wait for reloads and expiries, so more of them run at once.
test-slow: setup
	$(PYTEST) -m slow --ignore=tests/agent --ignore=tests/faults --ignore=tests/compose
	$(PYTEST) --numprocesses 3 -m slow tests/agent

# These mostly wait, so more of them run at once.
test-faults: setup
	$(PYTEST) --numprocesses 4 tests/faults

# Needs a Docker engine and Compose 2.20 or later. It pulls no image.
test-compose: setup
	$(BIN)/pytest --durations=4 tests/compose

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, in site/. A broken link or anchor, or a page outside the navigation, fails it.
docs: $(UV)
	$(UV) sync --locked --quiet --python .tools/bin/python --group docs
	$(BIN)/mkdocs build --strict

# Through a temporary file, so that a failure leaves the old document in place.
openapi: setup
	$(BIN)/python -m rollcache.api.openapi > .tools/openapi.json
	mv .tools/openapi.json openapi/openapi.json

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet --disable-pip-version-check "uv>=0.13.15,<0.14"
