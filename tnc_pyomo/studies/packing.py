"""Sends a job to other processes, with the user's hooks and functions in it."""

import io
import os
import sys
import sysconfig
import types
from typing import Any

import cloudpickle

from tnc_pyomo.core.errors import InputError

TAG_BYTES = 16


def packed(job: Any) -> bytes:
    """The job behind a random tag, so that no worker mistakes it for an earlier one."""
    try:
        return os.urandom(TAG_BYTES) + _whole(job)
    except Exception:
        # Modules that import each other cannot be sent whole. Workers must then import them.
        try:
            return os.urandom(TAG_BYTES) + cloudpickle.dumps(job)
        except Exception as error:
            raise InputError(
                f"the study cannot be sent to workers: {error}; a hook, function or solver object "
                "holds something that exists only in this process"
            ) from error


def _whole(job: Any) -> bytes:
    pickler = _OwnCodePickler(buffer := io.BytesIO())
    try:
        pickler.dump(job)
    finally:
        for module in pickler.registered:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def unpacked(package: bytes) -> Any:
    return cloudpickle.loads(package[TAG_BYTES:])


def is_own_code(module_name: str | None) -> bool:
    """Whether a module is the user's own, and not an installed library or this package."""
    name = module_name or ""
    file = getattr(sys.modules.get(name), "__file__", None)
    if name == "__main__" or name not in sys.modules:
        return True
    installed = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    is_library = (
        not file or not file.endswith(".py") or file.startswith(installed) or "-packages" in file
    )
    return not is_library and name.partition(".")[0] != __name__.partition(".")[0]


class _OwnCodePickler(cloudpickle.Pickler):
    """Sends the user's own functions and classes whole, since another machine lacks their files."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[types.ModuleType] = []

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.FunctionType | type | types.ModuleType):
            name = obj.__name__ if isinstance(obj, types.ModuleType) else obj.__module__
            is_new = name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value()
            if is_new and is_own_code(name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.registered.append(sys.modules[name])
        return super().reducer_override(obj)
