# The quick part of .ci/run. It needs uv; then run `uvx pre-commit install` once.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: uv run --extra lint ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: uv run --extra lint ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: uv run --extra lint mypy -p freightcube
        language: system
        types: [python]
        pass_filenames: false
      - id: import-direction
        name: import direction
        entry: python3 tests/test_layout.py
        language: system
        types: [python]
        pass_filenames: false
