PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: install demo test pytest lint wheel docs format benchmark

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[fast,dev]"
	touch $@

demo: install
	$(BIN)/torchbeam evaluate experiment=paper trials=200

test: install
	$(MAKE) --jobs 2 pytest lint docs

# Many tests start the command, which would compile its modules anew each time.
pytest: install
	$(BIN)/python -m compileall -q torchbeam train
	OMP_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: install
	$(BIN)/python -m scripts.tools.check_wheel

docs: wheel
	$(BIN)/python -m scripts.tools.build_docs

format: install
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

benchmark: install
	$(BIN)/python -m scripts.benchmarks
