import os

import pytest

from eos_workflows.machine import threads
from eos_workflows.machine.threads import one_thread_for_programs, share_of_worker


@pytest.fixture(autouse=True)
def job_with_16_of_128_cores(monkeypatch):
    """Each has two hardware threads."""
    monkeypatch.setattr(os, "environ", {})
    cpus = {*range(16), *range(128, 144)}
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: cpus, raising=False)
    monkeypatch.setattr(threads, "_core_of", lambda cpu: cpu % 128)


def test_workers_share_the_cores_of_the_job_and_programs_get_one():
    os.environ.update(share_of_worker(4))
    assert os.environ["OMP_NUM_THREADS"] == os.environ["MKL_NUM_THREADS"] == "4"
    with one_thread_for_programs():
        assert os.environ["OMP_NUM_THREADS"] == os.environ["MKL_NUM_THREADS"] == "1"
    assert os.environ["OMP_NUM_THREADS"] == "4"
    assert share_of_worker(4) == {}


def test_a_stock_worker_gives_programs_one_too():
    with one_thread_for_programs():
        assert os.environ["OMP_NUM_THREADS"] == "1"
    assert "OMP_NUM_THREADS" not in os.environ


def test_the_users_choice_wins():
    os.environ["OMP_NUM_THREADS"] = "8"
    os.environ.update(share_of_worker(4))
    with one_thread_for_programs():
        assert os.environ["OMP_NUM_THREADS"] == os.environ["OPENBLAS_NUM_THREADS"] == "8"
