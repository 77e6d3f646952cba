"""Write environment.yml from the pins on standard input."""

import sys
from pathlib import Path

HEAD = """\
# What a run needs, with the pins of requirements.lock. `make lock` writes it.
# After creating it: pip install --no-deps .
name: glnem
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
"""

if __name__ == "__main__":
    pins = "".join(f"      - {pin}" for pin in sys.stdin)
    if not pins:
        sys.exit("Error: there are no pins on standard input. Run `make lock`.")
    (Path(__file__).resolve().parent.parent / "environment.yml").write_text(HEAD + pins)
