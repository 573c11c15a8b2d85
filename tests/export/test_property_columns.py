import csv

import pytest
from ase.build import bulk

from eos_workflows import ThermalOptions, compute, export_results, to_dataframe, with_thermal
from eos_workflows.export.writer import UNUSED_FIELDS
from eos_workflows.store.launchpad import open_results


@pytest.mark.slow
def test_a_row_holds_the_tensor_and_the_state_nearest_to_ambient(tmp_path):
    full = compute(bulk("Cu"), "emt", elastic=True, phonons={"supercell": 3})
    debye = with_thermal(full, ThermalOptions(model="debye", temperatures=[10, 500]))
    bare = full.model_copy(update={"elastic": None, "thermal": None})
    export_results([full, debye, bare], tmp_path / "all.csv")
    first, second, third = csv.DictReader((tmp_path / "all.csv").read_text("utf-8").splitlines())
    # From finite differences, and from phonopy alone.
    known = {"elastic_c11": 172.6, "elastic_c23": 115.4, "elastic_c66": 89.9, "elastic_c14": 0}
    known |= {"thermal_temperature": 300, "thermal_volume": 11.798, "thermal_b_t": 121.3}
    assert {name: float(first[name]) for name in known} == pytest.approx(known, rel=0.02, abs=1e-6)
    assert abs(float(first["thermal_alpha"]) - 62.5e-6) < float(first["thermal_alpha_uncertainty"])
    assert (first["thermal_model"], first["elastic_stable"]) == ("phonons", "True")
    assert (second["thermal_model"], second["thermal_b_t_uncertainty"]) == ("debye", "")
    assert not any(third[name] for name in third if name.startswith(("elastic", "thermal")))
    assert to_dataframe([full, bare]).elastic_stable.isna().tolist() == [False, True]
    with open_results(tmp_path / "stored.eos", create=True) as store:
        store.save(full)
        assert to_dataframe(store.find(without=UNUSED_FIELDS["csv"])).equals(to_dataframe(full))
