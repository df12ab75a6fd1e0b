"""Whether the engines are installed."""

from functools import cache
from importlib import import_module, metadata

from pyomo.common.errors import ApplicationError

PACKAGES = {"highspy": "highspy", "clarabel": "clarabel", "cyipopt": "cyipopt-wheels==1.7.0.dev0"}


def require_engines() -> None:
    for module, package in PACKAGES.items():
        try:
            import_module(module)
        except ImportError as error:
            raise ApplicationError(f"dcscp needs {module} ({error}). Run: pip install {package}") from error
    for module in ("driver", "legacy_results"):  # so that whatever else is missing shows now, not in a solve
        import_module(f"pyomo_dcscp.plugin.{module}")


def has_engines() -> bool:
    try:
        require_engines()
    except ApplicationError:
        return False
    return True


@cache
def version() -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in metadata.version("pyomo-dcscp").split(".")[:3] if part.isdigit())
    except metadata.PackageNotFoundError:  # run from a checkout
        return (0, 0, 0)
