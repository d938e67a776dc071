from pathlib import Path

from setuptools import Extension, setup

NATIVE = Path("bandclust/core/native")

setup(
    ext_modules=[
        Extension(
            "bandclust.core._native",
            sources=sorted(str(path) for path in NATIVE.rglob("*.c")),
            depends=sorted(str(path) for path in NATIVE.rglob("*.h")),
            extra_compile_args=[
                "-std=gnu11",
                "-O3",
                "-pthread",
                "-fvisibility=hidden",
                "-ffp-contract=off",  # fused multiply-adds would round differently on each CPU
                "-fno-math-errno",
                "-fno-trapping-math",
                "-fno-wrapv",
            ],
            extra_link_args=["-pthread"],
        )
    ]
)
