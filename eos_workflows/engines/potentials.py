"""Machine-learned potentials by short name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

from eos_workflows.errors import SetupError

LIVE = " (live)"
"""Ends the name of a calculator that was given as an object."""


@dataclass(frozen=True)
class Potential:
    title: str
    module: str
    distribution: str
    """What pip installs."""
    model: str
    """The default. It is written into the settings, and so into every id: a package's own default
    changes between releases, and stored calculations would then pass for another model's."""
    build: Callable[..., Any]
    """Takes `model`, and hands any other argument to the package's calculator."""

    def factory(self) -> Callable[..., Any]:
        try:
            import_module(self.module)
        except Exception as error:  # importing runs another package's code
            raise SetupError(
                f"{self.title} cannot be imported ({error}). Install it with:"
                f" pip install {self.distribution}"
            ) from None
        return self.build


def weights_id(file: Path) -> str:
    status = file.stat()
    return _digest(file, status.st_size, status.st_ctime_ns)


@lru_cache(maxsize=4)
def _digest(file: Path, size: int, changed: int) -> str:
    return sha256(file.read_bytes()).hexdigest()


def _chgnet(model: str, device: str | None = None, **arguments: Any) -> Any:
    chgnet = import_module("chgnet.model")
    # The other packages call it `device`. CHGNet accepts that name too, and ignores it.
    arguments = {"use_device": device, **arguments}
    if Path(model).is_file():
        network = chgnet.CHGNet.from_file(model)
    else:
        network = chgnet.CHGNet.load(model_name=model, verbose=False, use_device="cpu")
    return chgnet.CHGNetCalculator(network, **arguments)


def _mace(model: str, **arguments: Any) -> Any:
    # Single precision leaves steps of a microelectronvolt in E(V).
    arguments = {"default_dtype": "float64", **arguments}
    return import_module("mace.calculators").mace_mp(model=model, **arguments)


def _mattersim(model: str, **arguments: Any) -> Any:
    return import_module("mattersim.forcefield").MatterSimCalculator(load_path=model, **arguments)


def _sevennet(model: str, **arguments: Any) -> Any:
    return import_module("sevenn.calculator").SevenNetCalculator(model=model, **arguments)


POTENTIALS = {
    "chgnet": Potential("CHGNet", "chgnet.model", "chgnet", "0.3.0", _chgnet),
    "mace": Potential("MACE", "mace.calculators", "mace-torch", "medium-mpa-0", _mace),
    "mattersim": Potential(
        "MatterSim", "mattersim.forcefield", "mattersim", "MatterSim-v1.0.0-1M.pth", _mattersim
    ),
    "sevennet": Potential("SevenNet", "sevenn.calculator", "sevenn", "7net-0", _sevennet),
}

MODELS = {"7net-l3i5": "sevennet"}
"""Models that can be named in place of their potential."""
