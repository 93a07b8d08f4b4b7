"""Compile each ``_ext/*.pyx`` into a module of ``pchwidget._ext``."""

import multiprocessing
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

# Cython's own helpers are most of each module's C, so they are compiled once, apart.
SHARED = "pchwidget._ext.shared"
Path(BUILD := "build/checked" if CHECKED else "build/cython").mkdir(parents=True, exist_ok=True)

extensions = cythonize(
    [Extension(SHARED, [f"{BUILD}/shared.c"], extra_compile_args=["-O1", "-g0"] * bool(FLAGS))]
    + [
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
    build_dir=BUILD,
    shared_utility_qualified_name=SHARED,
    # Where processes are spawned, each would run this file again.
    nthreads=os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0,
    include_path=["_ext"],
    compiler_directives={
        "language_level": 3,
        "boundscheck": CHECKED,
        "wraparound": False,
        "initializedcheck": False,
        "cdivision": True,
        "binding": False,
        "auto_pickle": False,
    },
)
# A compiler may reject a variant's flags. This is set here because cythonize would drop it.
for extension in extensions:
    extension.optional = extension.name.rpartition(".")[2] in VARIANTS

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
