"""`pommel compile`."""

import time
from argparse import ArgumentParser, Namespace

from pommel._base.errors import InputError
from pommel.kernels import catalogue
from pommel.kernels.runtime import cache, forms, pool


def configure(parser: ArgumentParser) -> None:
    parser.epilog = (
        "The cache is in the installed package, or else in the user's cache folder. "
        "NUMBA_CACHE_DIR names another place."
    )


def execute(arguments: Namespace) -> int:
    began, folders = time.perf_counter(), set()
    forms.announced = True
    pool.examples()
    for module in catalogue.modules():
        started = time.perf_counter()
        module.examples()
        folders |= {cache.folder_of(k) for k in catalogue.kernels_of(module) if k.forms}
        if cache.failures:
            raise InputError(
                f"the kernels cannot be kept ({cache.failures[-1]}); "
                "set NUMBA_CACHE_DIR to a folder that can be written"
            )
        name = module.__name__.removeprefix("pommel.kernels.")
        print(f"{name:<24}{time.perf_counter() - started:5.1f} s", flush=True)
    places = " and ".join(sorted(str(folder) for folder in folders if folder))
    print(f"All kernels are ready after {time.perf_counter() - began:.1f} s, in {places}")
    return 0
