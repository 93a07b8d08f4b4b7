"""Compile each ``_ext/*.pyx`` into a module of ``pchwidget._ext``."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Fused multiply-add is off so that every platform and instruction set rounds alike.
# No trap is ever enabled; saying so changes no value, and lets loops with a comparison vectorise.
UNIX_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
FLAGS = [] if sys.platform == "win32" else UNIX_FLAGS
CHECKED = os.environ.get("PCHWIDGET_BOUNDSCHECK") == "1"

# Further builds of the path kernel. On a processor that cannot run one, it imports as empty.
VARIANTS = {
    "path_avx2": ["-mavx2"],
    "path_avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mprefer-vector-width=512"],
}
BUILD_VARIANTS = sysconfig.get_platform().endswith("x86_64")

extensions = cythonize(
    [
        Extension(
            f"pchwidget._ext.{source.stem}",
            [source.as_posix()],
            include_dirs=["_ext"],
            depends=[header.as_posix() for header in Path("_ext").glob("*.h")],
            extra_compile_args=FLAGS + VARIANTS.get(source.stem, []),
        )
        for source in sorted(Path("_ext").glob("*.pyx"))
        if BUILD_VARIANTS or source.stem not in VARIANTS
    ],
    build_dir="build/checked" if CHECKED else "build/cython",
    include_path=["_ext"],
    compiler_directives={
        "language_level": 3,
        "boundscheck": CHECKED,
        "wraparound": False,
        "initializedcheck": False,
        "cdivision": True,
    },
)
# A compiler may reject a variant's flags. This is set here because cythonize would drop it.
for extension in extensions:
    extension.optional = extension.name.rpartition(".")[2] in VARIANTS

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
