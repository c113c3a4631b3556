"""POT's compiled network simplex, loaded without the rest of POT.

`import ot` loads most of SciPy, which takes over a second: longer than nearly any of our solves.
The compiled library needs only NumPy and `dist` from POT's `utils`, which it imports by a relative
name. So it is loaded under a package of our own, whose `dist` imports POT if it is ever called.
A process holds the library once, so a program that also imports POT shares it with us.
"""

import os
import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import Any


def _dist(*arguments: Any, **options: Any) -> Any:
    return import_module("ot.utils").dist(*arguments, **options)


def load() -> ModuleType:
    package = None if "ot" in sys.modules else find_spec("ot")
    folders = package.submodule_search_locations if package else None
    paths = [os.path.join(folder, "lp") for folder in folders or []]
    spec = PathFinder.find_spec(f"{__name__}.lp.emd_wrap", paths)
    if spec is None or spec.loader is None:
        return import_module("ot.lp.emd_wrap")
    stand_in = ModuleType(f"{__name__}.utils")
    vars(stand_in)["dist"] = _dist
    sys.modules[stand_in.__name__] = stand_in
    library = module_from_spec(spec)
    spec.loader.exec_module(library)
    # It enters itself under its real name, which would keep POT from importing it properly.
    sys.modules.pop("ot.lp.emd_wrap", None)
    return library
