"""A result's elastic tensor as emmet-core's ElasticityDoc."""

from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.result import Result
from eos_workflows.export.documents import NotExportable, emmet_id, provenance
from eos_workflows.properties.elasticity import stress_rotation

_PA_PER_GPA = 1e9
_GPA_PER_TPA = 1e3


def elasticity_document(result: Result) -> dict[str, Any]:
    """Return the ElasticityDoc at zero pressure. Its `raw` tensor is in the structure's frame."""
    from pymatgen.core import Structure
    from pymatgen.core.tensors import Tensor

    if (elastic := result.elastic) is None:
        if result.settings.get("elastic") is not None:
            raise NotExportable(
                "tensor_failed", "Its tensor could not be computed; `results` says why."
            )
        raise NotExportable("no_tensor", "The result has no elastic tensor; set `elastic: true`.")
    if elastic.pressure or result.structure is None:
        raise NotExportable("not_at_zero_pressure", "The format is for tensors at zero pressure.")
    structure = Structure.from_dict(result.structure)
    raw = _rotated(np.array(elastic.tensor), np.transpose(elastic.axes))
    tensors = {"raw": raw, "ieee_format": _rotated(raw, Tensor.get_ieee_rotation(structure))}
    times = {"last_updated": result.updated_at.isoformat()} if result.updated_at else {}
    is_said = elastic.stable or any(n.code == "elastic_unstable" for n in result.warnings)
    unstable = [] if is_said else ["The crystal is mechanically unstable."]
    return {
        "property_name": "elasticity",
        "material_id": emmet_id(result),
        "structure": result.structure,
        **_described(structure),
        "order": 2,
        "elastic_tensor": {name: each.tolist() for name, each in tensors.items()},
        **_derived(elastic, tensors),
        "fitting_method": "finite_difference",
        # As in emmet's own documents, only a negative average counts as a failure.
        "state": "successful" if _has_positive_moduli(elastic) else "failed",
        "deprecated": not _has_positive_moduli(elastic),
        "warnings": [*unstable, *(notice.message for notice in result.warnings)],
        **times,
        "eos_workflows": provenance(result)
        | elastic.model_dump(mode="json", include={"tensor", "tensor_uncertainty", "axes"}),
    }


def _rotated(tensor: Array, axes: Array) -> Array:
    """Return the tensor in the frame whose x, y and z are the rows of `axes`."""
    turn = stress_rotation(axes)
    return (turn @ tensor @ turn.T).round(9) + 0.0


def _has_positive_moduli(elastic: Elastic) -> bool:
    bulk = elastic.bulk_modulus_voigt, elastic.bulk_modulus_reuss
    return min(*bulk, elastic.shear_modulus_voigt, elastic.shear_modulus_reuss) > 0


def _described(structure: Any) -> dict[str, Any]:
    """Return the fields by which emmet's collections are searched."""
    composition = structure.composition.element_composition
    elements = sorted(element.symbol for element in composition)
    return {
        "nsites": len(structure),
        "elements": elements,
        "nelements": len(elements),
        "composition": composition.get_el_amt_dict(),
        "composition_reduced": composition.reduced_composition.get_el_amt_dict(),
        "formula_pretty": composition.reduced_formula,
        "formula_anonymous": composition.anonymized_formula,
        "chemsys": "-".join(elements),
        "volume": structure.volume,
        "density": float(structure.density),
        "density_atomic": structure.volume / len(structure),
    }


def _derived(elastic: Elastic, tensors: dict[str, Array]) -> dict[str, Any]:
    """Return the averages in GPa, but Young's modulus in Pa and compliances in 1/TPa."""
    fields: dict[str, Any] = {
        name: {
            "voigt": getattr(elastic, f"{name}_voigt"),
            "reuss": getattr(elastic, f"{name}_reuss"),
            "vrh": getattr(elastic, name),
        }
        for name in ("bulk_modulus", "shear_modulus")
    }
    fields |= {
        "homogeneous_poisson": elastic.poisson,
        "youngs_modulus": 2 * elastic.shear_modulus * (1 + elastic.poisson) * _PA_PER_GPA,
        "debye_temperature": elastic.debye_temperature,
    }
    if speeds := elastic.sound_speeds:
        fields["sound_velocity"] = speeds.model_dump(include={"longitudinal", "transverse"})
    if _has_positive_moduli(elastic):
        bulk, shear = fields["bulk_modulus"], fields["shear_modulus"]
        ratios = 5 * shear["voigt"] / shear["reuss"] + bulk["voigt"] / bulk["reuss"]
        fields["universal_anisotropy"] = ratios - 6
    if np.linalg.matrix_rank(tensors["raw"]) == 6:
        fields["compliance_tensor"] = {
            name: (_GPA_PER_TPA * np.linalg.inv(each)).tolist() for name, each in tensors.items()
        }
    return fields
