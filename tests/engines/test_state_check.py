import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from eos_workflows.engines.ase.state_check import with_quick_state_check


@pytest.mark.parametrize(
    "change",
    [
        lambda atoms: None,
        lambda atoms: atoms.rattle(1e-9),
        lambda atoms: atoms.set_cell(atoms.cell * (1 + 1e-9)),
        lambda atoms: atoms.set_pbc(False),
        lambda atoms: atoms.set_chemical_symbols("Ni"),
        lambda atoms: atoms.set_initial_magnetic_moments([1]),
        lambda atoms: atoms.append("Cu"),
    ],
)
def test_it_sees_the_changes_that_ase_sees(change):
    atoms, quick, plain = bulk("Cu"), with_quick_state_check(EMT()), EMT()
    assert quick.check_state(atoms) == plain.check_state(atoms)
    quick.atoms, plain.atoms = atoms.copy(), atoms.copy()
    change(atoms)
    assert quick.check_state(atoms) == plain.check_state(atoms)


def test_a_calculator_keeps_a_check_of_its_own():
    class Forgetful(EMT):
        def check_state(self, atoms):
            return ["positions"]

    calculator = with_quick_state_check(Forgetful())
    calculator.atoms = bulk("Cu")
    assert calculator.check_state(bulk("Cu")) == ["positions"]
