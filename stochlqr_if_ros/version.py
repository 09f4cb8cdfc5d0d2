"""The package's version, which package.xml alone states."""

import re
from pathlib import Path


def version() -> str:
    manifest = Path(__file__).parents[1] / "package.xml"
    if manifest.is_file() and f"<name>{__package__}</name>" in (text := manifest.read_text()):
        return str(re.findall("<version>(.+)</version>", text)[0])
    from importlib import metadata  # It is installed, and setup.py has passed the version on.

    return metadata.version(str(__package__))
