import pytest
from scipy.integrate import quad

from eos_workflows.errors import InputError
from eos_workflows.properties.debye import heat_capacity
from eos_workflows.properties.static_lattice import expansion_since_zero, static_lattice

# Gaudoin and Foulkes: atoms in the cube, B, B′ and a as measured, then static B and static a.
PAPER = {
    "Li": (2, 12.1, 3.39, 3.51, 14.5, 3.44),
    "Ni": (4, 186, 2.90, 3.52, 191, 3.51),
    "Pb": (4, 44.8, 2.58, 4.95, 47.3, 4.91),
}
# The paper prints neither: handbook θ (K) and linear expansion coefficient at 298 K (1/K).
HANDBOOK = {"Li": (344, 46e-6), "Ni": (450, 13.4e-6), "Pb": (105, 28.9e-6)}


def test_zero_point_motion_of_aluminium():
    volume = 4.050**3 / 4
    part = static_lattice(75.9, volume, 4.27, 428, expansion=0).zero_point
    assert -part.pressure / 75.9 == pytest.approx(0.01126, abs=5e-6)
    assert -part.volume / volume == pytest.approx(0.01126, abs=5e-6)


@pytest.mark.parametrize("metal", PAPER)
def test_the_pressure_behind_the_published_static_modulus_gives_the_static_lattice(metal):
    atoms, b, b_prime, a, static_b, static_a = PAPER[metal]
    known = (b, a**3 / atoms, b_prime, HANDBOOK[metal][0])
    left_for_heat = static_b - static_lattice(*known, expansion=0).bulk_modulus
    adjusted = static_lattice(*known, expansion=left_for_heat / (b * b_prime))
    assert adjusted.bulk_modulus == pytest.approx(static_b)
    assert (atoms * adjusted.volume) ** (1 / 3) == pytest.approx(static_a, abs=0.005)


@pytest.mark.parametrize("metal", PAPER)
def test_handbook_values_give_the_published_static_lattice_within_its_last_digit(metal):
    atoms, b, b_prime, a, _, static_a = PAPER[metal]
    theta, alpha = HANDBOOK[metal]
    expansion = expansion_since_zero(3 * alpha, 298, theta)
    adjusted = static_lattice(b, a**3 / atoms, b_prime, theta, expansion)
    assert (atoms * adjusted.volume) ** (1 / 3) == pytest.approx(static_a, abs=0.01)


def test_expansion_is_the_integral_of_a_coefficient_that_follows_the_heat_capacity():
    integral = quad(lambda t: heat_capacity(428, t) / heat_capacity(428, 300), 0, 300)[0]
    assert expansion_since_zero(6.9e-5, 300, 428) == pytest.approx(6.9e-5 * integral)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((75.9, 16.6, 4.27, 428, 1.26), "as a fraction"),
        ((0.759, 16.6, 4.27, 428, 0.01), "in GPa"),
        ((-75.9, 16.6, 4.27, 428, 0.01), "bulk modulus must be"),
    ],
)
def test_slips_of_unit_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        static_lattice(*arguments)
