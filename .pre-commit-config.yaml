# The tools come from the environment that `make lint` sets up, so the hooks and CI agree.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, language: system, entry: .venv/bin/ruff check --fix, types: [python] }
      - { id: ruff-format, name: ruff format, language: system, entry: .venv/bin/ruff format, types: [python] }
      - { id: clang-format, name: clang-format, language: system, entry: .venv/bin/clang-format -i, types: [c] }
