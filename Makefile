PYTHON ?= python3
# The rclpy wheels set these for their own environment, where they would mislead another.
unexport LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE PYTHONPATH
# Modules are compiled on first use, and the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE
find_python = $(shell for p in python$(1) $(HOME)/.pyenv/versions/$(1).*/bin/python; do \
	$$p -c '' 2>/dev/null && echo $$p && break; done)
JAZZY_PYTHON = $(call find_python,3.12)
HUMBLE_PYTHON = $(call find_python,3.10)

.PHONY: demo test fuzz lint test-jazzy test-humble other-venvs format clean

demo: .venv/ready
	.venv/bin/stochlqr_if demo --live --report build/demo.html

test: lint
	.venv/bin/pytest -q -n 3 -m ''

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

FUZZ_SECONDS ?= 60
fuzz: .venv/ready
	.venv/bin/pip install -q atheris
	for target in $(or $(TARGETS),$$(.venv/bin/python fuzz/run.py)); do \
		.venv/bin/python fuzz/run.py $$target -max_total_time=$(FUZZ_SECONDS) -timeout=20 \
			-rss_limit_mb=2000 -verbosity=0 -print_final_stats=1 || exit 1; done

format: .venv/ready
	.venv/bin/ruff format .
	.venv/bin/ruff check --fix .

test-jazzy:
	$(if $(JAZZY_PYTHON),$(MAKE) .venv-jazzy/ready && .venv-jazzy/bin/pytest -q -n 3 -m 'ros and not install and not slow',\
	@echo "Jazzy is not tested: it needs Python 3.12")

test-humble:
	$(if $(HUMBLE_PYTHON),$(MAKE) .venv-humble/ready && .venv-humble/bin/pytest -q -n 2 -m 'not ros and not install and not slow' \
	--ignore test/benchmark --ignore test/offline/test_public_logs.py,\
	@echo "Humble's libraries are not tested: they need Python 3.10")

other-venvs: $(if $(JAZZY_PYTHON),.venv-jazzy/ready) $(if $(HUMBLE_PYTHON),.venv-humble/ready)

.venv/ready: setup.py
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q --no-compile -e '.[ros,test,dev]'
	touch $@

.venv-jazzy/ready: setup.py
	$(JAZZY_PYTHON) -m venv .venv-jazzy
	.venv-jazzy/bin/pip install -q --no-compile -e '.[ros-jazzy,test]' pytest-xdist numpy==1.26.4 scipy==1.11.4 'pyarrow<26'
	touch $@

.venv-humble/ready: setup.py
	$(HUMBLE_PYTHON) -m venv .venv-humble
	.venv-humble/bin/pip install -q --no-compile -e '.[test]' pytest-xdist numpy==1.21.5 scipy==1.8.0
	touch $@

clean:
	rm -rf .venv .venv-* build dist *.egg-info
