"""Write environment.yml from requirements.lock."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HEAD = """\
# Written by `make lock` from requirements.lock. After creating it: pip install --no-deps .
name: glnem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
"""


def environment() -> str:
    pins = (ROOT / "requirements.lock").read_text().splitlines()
    return HEAD + "".join(f"      - {pin}\n" for pin in pins)


if __name__ == "__main__":
    (ROOT / "environment.yml").write_text(environment())
