"""The eos-workflows command: one thin module a command."""
