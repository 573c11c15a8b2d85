import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from eos_workflows.properties import debye, elasticity

ROOT = np.random.default_rng(3).normal(size=(6, 6))
TRICLINIC = 20 * ROOT @ ROOT.T + 60 * np.eye(6)


@pytest.mark.slow
def test_averages_and_rotations_agree_with_pymatgen():
    from pymatgen.analysis.elasticity import ElasticTensor
    from pymatgen.core import Lattice, Structure

    peer, cell = (
        ElasticTensor.from_voigt(TRICLINIC),
        Structure(Lattice.cubic(2.3), ["Cu"], [[0] * 3]),
    )
    voigt, reuss, hill = elasticity.voigt_reuss_hill(TRICLINIC)
    assert [*voigt, *reuss] == pytest.approx(
        [peer.k_voigt, peer.g_voigt, peer.k_reuss, peer.g_reuss]
    )
    assert hill.poisson == pytest.approx(peer.homogeneous_poisson)
    along, across, mean = elasticity.sound_speeds(hill, cell.volume, 63.546)
    assert (along, across) == pytest.approx((peer.long_v(cell), peer.trans_v(cell)), rel=1e-4)
    theta = debye.temperature_of_speed(cell.volume, mean)
    assert theta == pytest.approx(peer.debye_temperature(cell), rel=1e-4)
    axes = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    turn = elasticity.stress_rotation(axes)
    assert turn @ TRICLINIC @ turn.T == pytest.approx(peer.rotate(axes).voigt)


@pytest.mark.parametrize(
    ("group", "axis", "constants", "strains"),
    [
        ("O", "Z", 3, 1),
        ("T", "Z", 3, 1),
        ("D6", "Z", 5, 2),
        ("D3", "Z", 6, 2),
        ("C3", "Z", 7, 2),
        ("D4", "Z", 6, 2),
        ("C4", "Z", 7, 2),
        ("D2", "Z", 9, 3),
        ("C2", "Y", 13, 4),
        ("C1", "Z", 21, 6),
    ],
)
def test_the_fewest_strains_determine_every_class(group, axis, constants, strains):
    rotations = Rotation.create_group(group, axis).as_matrix()
    allowed = elasticity.allowed_tensors(rotations)
    chosen = elasticity.fewest_strains(allowed)
    assert (len(allowed), len(chosen)) == (constants, strains)
    turns = np.array([elasticity.stress_rotation(rotation) for rotation in rotations])
    tensor = (turns @ TRICLINIC @ turns.mT).mean(axis=0)
    assert elasticity.fit_tensor(allowed, chosen, chosen @ tensor) == pytest.approx(
        tensor, abs=1e-9
    )


def test_shape_compliance_gives_the_energy_released_at_fixed_volume():
    stress = np.array([1.0, 2.0, -0.5, 0.3, 0.0, -0.7])
    lowest = minimize(
        lambda strain: stress @ strain + strain @ TRICLINIC @ strain / 2,
        np.zeros(6),
        constraints={"type": "eq", "fun": lambda strain: strain[:3].sum()},
        tol=1e-12,
    )
    released = stress @ elasticity.shape_compliance(TRICLINIC) @ stress / 2
    assert released == pytest.approx(-lowest.fun, rel=1e-5)
