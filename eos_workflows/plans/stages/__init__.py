"""The stages of a plan, in their order."""

from pkgutil import resolve_name

from eos_workflows.errors import InputError
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.stages.base import Stage
from eos_workflows.plans.stages.close_volumes import CloseVolumes
from eos_workflows.plans.stages.elastic import ElasticConstants
from eos_workflows.plans.stages.extension import Extension
from eos_workflows.plans.stages.phonons import PhononVolumes
from eos_workflows.plans.stages.precision import Precision
from eos_workflows.plans.stages.pressure_range import PressureRange
from eos_workflows.plans.stages.relaxation import InitialRelaxation
from eos_workflows.plans.stages.shape import Shape
from eos_workflows.plans.stages.sweeps import Sweeps
from eos_workflows.plans.stages.volume_grid import VolumeGrid

STAGES: list[type[Stage]] = [
    InitialRelaxation,
    VolumeGrid,
    PressureRange,
    Extension,
    Shape,
    Sweeps,
    CloseVolumes,
    Precision,
    ElasticConstants,
    PhononVolumes,
]


def stages_of(plan: Plan) -> list[Stage]:
    stages: list[Stage] = []
    for kind in STAGES:
        if (stage := kind(plan, list(stages))).is_set():
            stages.append(stage)
    for path, arguments in plan.recipe.stages.items():
        try:
            stages.append(resolve_name(path)(plan, list(stages), **arguments))
        except Exception as error:  # importing runs the user's code
            hint = ". Put its folder on PYTHONPATH." if isinstance(error, ImportError) else ""
            raise InputError(f"The stage '{path}' cannot be built: {error}{hint}") from None
        if not isinstance(stages[-1], Stage):
            raise InputError(f"'{path}' is no subclass of eos_workflows.Stage.")
    return stages
