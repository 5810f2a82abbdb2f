"""The hardware under a run. Neither the host's name nor the user's is kept."""

import platform
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from ..solve import available_cores
from .records import Machine


@cache
def this_machine() -> Machine:
    memory = round(psutil.virtual_memory().total / 2**30, 1)
    system = f"{platform.system()} {platform.machine()}"
    return Machine(_processor(), available_cores(), memory, system)


def _processor() -> str:
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
