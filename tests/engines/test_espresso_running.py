import pytest
from ase.build import bulk

from eos_workflows.engines.base import Job
from eos_workflows.engines.espresso.running import run_pw
from eos_workflows.errors import CalculationError
from tests.in_memory import plan


@pytest.mark.slow
def test_a_launcher_that_fails_is_quoted(tmp_path):
    launcher = ["sh", "-c", "echo 'srun: error: Unable to create step' >&2; exit 3"]
    with pytest.raises(CalculationError, match=r"status 3\. srun: error: Unable to create step"):
        run_pw(launcher, tmp_path, Job(plan(bulk("Al")).structure), "pwscf")
