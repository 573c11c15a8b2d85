import platform

import psutil
import pytest
from pymongo.errors import AutoReconnect

from eos_workflows.errors import SetupError
from eos_workflows.store import mongod
from eos_workflows.store.launchpad import connect
from eos_workflows.store.outages import patiently


def test_an_old_system_is_told_what_it_lacks_and_the_way_out(tmp_path, monkeypatch):
    log = tmp_path / "mongod.log"
    log.write_text("mongod: error while loading shared libraries: libcrypto.so.3: cannot open\n")
    monkeypatch.setattr(mongod, "_bundled", lambda: "/venv/mongod")
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.28"))
    message = mongod.why_not_started("/venv/mongod", log)
    for part in (
        "needs glibc 2.34",
        "has glibc 2.28",
        "conda",
        "EOS_WORKFLOWS_MONGOD",
        "libcrypto",
    ):
        assert part in message
    assert "glibc" not in mongod.why_not_started("/opt/own/mongod", log)
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc", "2.36"))
    assert "glibc" not in mongod.why_not_started("/venv/mongod", log)


@pytest.mark.slow
def test_of_two_launchpads_the_lost_one_is_named(tmp_path):
    with (
        pytest.raises(SetupError, match=r"LaunchPad in \S+outer cannot be reached"),
        connect(tmp_path / "outer", create=True) as outer,
        connect(tmp_path / "inner", create=True),
    ):
        psutil.Process(outer.launchpad.db.command("serverStatus")["pid"]).kill()
        outer.launchpad.fireworks.find_one()


def test_an_outage_is_waited_out_but_not_for_ever(monkeypatch):
    def answer():
        if outages:
            raise outages.pop()
        return "stored"

    monkeypatch.setattr("time.sleep", lambda seconds: None)
    outages = [AutoReconnect()] * 3
    with pytest.raises(AutoReconnect):
        patiently(answer, 0)
    assert patiently(answer) == "stored"
