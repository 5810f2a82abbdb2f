"""Pickling for a process that may not be able to import the user's own modules."""

from __future__ import annotations

import inspect
import site
import sys
import threading
from contextlib import ExitStack
from functools import partial

import cloudpickle

_registry = threading.Lock()


def pack(thing: object, *definitions: object) -> bytes:
    """The user's own modules that hold `definitions` travel along: another machine lacks them."""
    installed = (*site.getsitepackages(), site.getusersitepackages())
    with _registry, ExitStack() as stack:
        for module in {inspect.getmodule(_unwrapped(each)) for each in definitions if each}:
            if (
                module is not None
                and not module.__name__.startswith("pipebound.")
                and module.__name__.partition(".")[0] not in sys.stdlib_module_names
                and not str(getattr(module, "__file__", "")).startswith(installed)
                and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            ):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(thing, protocol=5))


def _unwrapped(definition: object) -> object:
    return _unwrapped(definition.func) if isinstance(definition, partial) else definition
