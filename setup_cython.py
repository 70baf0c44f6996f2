"""The one description of the compiled extension.

The kernels are built once for each instruction set, and `cepmd.kernels` picks one at run time.
`CEPMD_BOUNDS_CHECK=1` builds with Cython's index checks on.
"""

import os
import platform

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = "cepmd/kernels"
# Never -ffast-math: linked into a shared library, it changes the whole process's floating-point mode.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
_BITS = ["-mbmi", "-mbmi2", "-mlzcnt"]  # for the search's sets of live nodes; a processor with BMI2 has them all
X86_FLAGS = {
    "_avx2": ["-mavx2", "-mfma", *_BITS],
    "_avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mfma", *_BITS],
}


def build() -> None:
    """Run setuptools with the extension modules for this processor family."""
    modules: dict[str, list[str]] = {"_cpu": [], "_baseline": []}
    if platform.machine().lower() in ("x86_64", "amd64"):
        modules |= X86_FLAGS
    checked = os.environ.get("CEPMD_BOUNDS_CHECK") == "1"
    extensions = [
        Extension(
            f"cepmd.kernels.{name}",
            [f"{KERNELS}/{name}.pyx"],
            include_dirs=[KERNELS],
            depends=[f"{KERNELS}/simd.h", f"{KERNELS}/integers.h"],
            extra_compile_args=FLAGS + flags,
        )
        for name, flags in modules.items()
    ]
    directives = {
        "language_level": 3,
        "boundscheck": checked,
        "initializedcheck": checked,
        "wraparound": False,
        "cdivision": True,
    }
    build_dir = "build/cython-checked" if checked else "build/cython"
    setup(
        ext_modules=cythonize(extensions, compiler_directives=directives, build_dir=build_dir),
        options={"build_ext": {"parallel": os.cpu_count() or 1, "force": checked}},
    )


if __name__ == "__main__":
    build()
