"""python -m benchmarks [GROUP ...] [--match TEXT]: the peer's time over ours."""

import argparse
import importlib
import pkgutil

from . import groups
from .timing import compare

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("groups", nargs="*")
parser.add_argument("--match", default="", help="only the rows whose name holds this")
options = parser.parse_args()

for name in options.groups or [module.name for module in pkgutil.iter_modules(groups.__path__)]:
    for row in importlib.import_module(f"{groups.__name__}.{name}").rows():
        if options.match in row.name:
            ours, peer = compare(row)
            print(
                f"{row.name:52} {ours / row.size * 1e9:9.2f} ns  {row.peer_name:34} "
                f"{peer / row.size * 1e9:9.2f} ns  ratio {peer / ours:6.2f}  target {row.target}",
                flush=True,
            )
