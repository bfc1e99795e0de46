"""python -m benchmarks [GROUP ...] [--match TEXT]: the peer's time over ours."""

import argparse
import json

from .timing import measure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("groups", nargs="*")
parser.add_argument("--match", default="", help="only the rows whose name holds this")
parser.add_argument("--without", default="\0", help="not the rows whose name holds this")
parser.add_argument("--json", action="store_true", help="one line of JSON per row")
options = parser.parse_args()


def wanted(row):
    return options.match in row.name and options.without not in row.name


for row in measure(options.groups, wanted):
    ours, peer = (row[side] / row["size"] * 1e9 for side in ("ours", "peer"))
    line = (
        f"{row['name']:52} {ours:9.2f} ns  {row['peer_name']:34} {peer:9.2f} ns  "
        f"ratio {peer / ours:6.2f}  target {row['target']}"
    )
    print(json.dumps(row) if options.json else line, flush=True)
