import pytest

from eos_workflows.cli.main import COMMANDS, main


@pytest.mark.parametrize(
    "command", [[], *([name] for names in COMMANDS.values() for name in names)]
)
def test_help_shows_no_python_types(command, capsys):
    with pytest.raises(SystemExit):
        main([*command, "--help"])
    text = capsys.readouterr().out
    assert "--help" in text
    assert not any(f"<{kind}" in text for kind in ("bool", "str", "int", "float", "list", "Path"))
