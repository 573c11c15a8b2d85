"""Where pw.x gives no forces or no usable stress, as its source of version 6.7 has it.

Asked for either where it has none, pw.x stops after the energy is known, and the run is lost.
"""

from collections.abc import Collection

from eos_workflows.engines.espresso.functionals import runs_hybrid, runs_meta_gga
from eos_workflows.engines.espresso.keywords import Keywords
from eos_workflows.engines.espresso.pseudopotentials import Pseudopotential
from eos_workflows.notices import Notice

# exx_stress leaves out the strain derivative of exxdiv, the term that stands for q + G = 0.
_HYBRID = (
    "pw.x's stress of a hybrid functional lacks the term for the divergence of the exchange, which"
    " is several GPa on a coarse mesh of q"
)


def why_no_forces(
    keywords: Keywords, files: Collection[Pseudopotential], version: tuple[int, ...]
) -> str | None:
    """Return the reason, if any. `keywords` are those of the input, spin and Hubbard U included."""
    if runs_hybrid(keywords, files) and any(file.augmented for file in files):
        return "pw.x has no forces or stress for a hybrid with ultrasoft or PAW pseudopotentials"
    if not keywords.get("lda_plus_u"):
        return None
    if keywords.get("noncolin"):
        too_old = "before version 7.3, pw.x has no forces or stress for a U with noncollinear spins"
        return too_old if version < (7, 3) else None
    if keywords.get("lda_plus_u_kind") == 1:
        return "pw.x has no forces or stress with lda_plus_u_kind = 1"
    if keywords.get("u_projection_type") not in (None, "atomic", "ortho-atomic", "pseudo"):
        return "pw.x has no forces or stress with this u_projection_type"
    return None


def why_no_stress(
    keywords: Keywords, files: Collection[Pseudopotential], version: tuple[int, ...]
) -> str | None:
    """Return the reason, if any. A user who sets `tstress` gets what pw.x gives."""
    if keywords.get("tstress"):
        return None
    if why := why_no_forces(keywords, files, version):
        return why
    if runs_hybrid(keywords, files):
        return _HYBRID
    if keywords.get("nspin") == 2 and runs_meta_gga(keywords, files):
        return "pw.x has no stress for a meta-GGA with spin"
    return None


def hybrid_stress_notices(keywords: Keywords, files: Collection[Pseudopotential]) -> list[Notice]:
    """Return a warning if the user has asked for a hybrid's stress, and it lacks its term."""
    has_no_divergence = keywords.get("exxdiv_treatment") == "none"
    if has_no_divergence or not (keywords.get("tstress") and runs_hybrid(keywords, files)):
        return []
    message = (
        f"{_HYBRID}. With tstress, that stress enters the relaxed cell, the pressures and any"
        " elastic tensor. Check that they do not change with nqx1, nqx2 and nqx3."
    )
    return [Notice(code="doubtful_stress", message=message)]
