"""Optional dependencies, imported on first use."""

import importlib
import importlib.util
import sys
from types import ModuleType

# What each extra of pyproject.toml installs. Messages name these packages and not
# "pommel[extra]", which a package index would not resolve to this project.
EXTRAS = {
    "plot": ["matplotlib>=3.10"],
    "image": ["pillow>=10.4", "tifffile>=2024.8.10", "imagecodecs>=2024.6.1"],
    "excel": ["openpyxl>=3.1", "defusedxml>=0.7"],
    "programs": ["highspy>=1.16"],
    "dask": ["dask[array,distributed]>=2024.8"],
    "cvxpy": ["cvxpy>=1.9"],
    "sklearn": ["scikit-learn>=1.8"],
}


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message ends with the command that installs it."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which the optional dependencies named `extra` provide."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs Pommel's '{extra}' extra ({error}); "
            f"install it with: {install_command(extra)}",
            name=module,
        ) from error


def install_command(extra: str) -> str:
    """The shell command that adds the packages of `extra` to the running interpreter."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    packages = " ".join(f'"{requirement}"' for requirement in EXTRAS[extra])
    if importlib.util.find_spec("pip") is None:
        import shutil

        if shutil.which("uv"):
            return f"uv pip install --python {python} {packages}"
        return f"{python} -m ensurepip && {python} -m pip install {packages}"
    return f"{python} -m pip install {packages}"
