"""Puts measured tables into the docs."""

import importlib.metadata
import os
import platform
import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def figure(value):
    """Two or three significant digits."""
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    packages = ("numpy", "scipy", "jax", "torch", "llvmlite")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    processor = found[1] if found else platform.processor()
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}."


def rewrite(page, section, text):
    """Replaces what stands between the section's two comments."""
    path, opening, closing = DOCS / page, f"<!-- {section} -->", f"<!-- end of {section} -->"
    before, _, rest = path.read_text().partition(opening)
    path.write_text(f"{before}{opening}\n{text}\n{closing}{rest.partition(closing)[2]}")
