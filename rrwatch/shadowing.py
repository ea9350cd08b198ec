"""Our private packages have everyday names, which a user's own script may have too."""

from importlib.util import find_spec
from pathlib import Path

PRIVATE_PACKAGES = ("monitor", "adapters", "dashboard", "configs")


def refuse_shadowed_packages() -> None:
    installed_in = Path(__file__).resolve().parents[1]
    for package in PRIVATE_PACKAGES:
        spec = find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != installed_in / package:
            raise ImportError(
                f"{spec.origin} hides rrwatch's own package '{package}'; give it another name"
            )
