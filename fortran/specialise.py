#!/usr/bin/env python3
"""Join modules into one source file for one field and instruction set.

The modules are plain Fortran, written for ``complex(scalar)``. Every copy gets its own module
names, so that all copies link into one library, and is one file, so that calls inline. A module
of another copy for the same instruction set is named with the ending ``_isa``.
"""

import argparse
import re
from pathlib import Path


def specialise(source: str, field: str, width: int, suffix: str) -> str:
    """Set the scalars' type and the vector width, and add `suffix` to each module's name."""
    names = re.findall(r"^module (\w+)$", source, flags=re.MULTILINE)
    source = re.sub(rf"\b({'|'.join(names)})\b", rf"\1_{suffix}", source)
    source = re.sub(r"(use \w+)_isa\b", rf"\1_{suffix}", source)
    source = re.sub(r":: width = \d+", f":: width = {width}", source)
    return source.replace("complex(scalar)", f"{field}(scalar)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("field", choices=["real", "complex"])
    parser.add_argument("width", type=int)
    parser.add_argument("suffix")
    parser.add_argument("output", type=Path)
    parser.add_argument("modules", type=Path, nargs="+")
    args = parser.parse_args()
    joined = "\n".join(path.read_text(encoding="utf-8") for path in args.modules)
    text = specialise(joined, args.field, args.width, args.suffix)
    args.output.write_text(text, encoding="utf-8")
