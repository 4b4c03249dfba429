"""What a benchmark ran on: the processor, and the BLAS that its programs have really loaded."""

import os
import platform
import re
from pathlib import Path

import measure


def processor() -> str:
    info = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    flags = info.get("flags", "").split()
    details = [f"{word} {info[key]}" for word, key in (("family", "cpu family"), ("model", "model")) if key in info]
    details += [name for flag, name in (("avx2", "AVX2"), ("avx512f", "AVX-512")) if flag in flags]
    return f"{info.get('model name', platform.machine())} ({', '.join([*details, f'{os.cpu_count()} cores'])})"


def use_blas(folder: Path | None) -> str:
    """From now on every run loads the BLAS in this folder, or ends the benchmark. Returns that BLAS's own account of itself."""
    if folder:
        measure.BLAS.folder = folder
    output = measure.launch(f"-m 4 {measure.OURS} -view_after")
    measure.check_blas(output)
    described = re.search(r"^BLAS: (.*)", output, re.MULTILINE)
    # What remains of OpenBLAS's line are its version and the name of its kernels.
    words = [word for word in described[1].split() if not re.search(r"_|USE64", word)] if described else ["unknown"]
    return f"{' '.join(words[:2])} with the kernels {words[2]}" if len(words) == 3 else " ".join(words)
