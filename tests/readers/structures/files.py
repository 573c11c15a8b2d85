from eos_workflows.errors import InputError
from eos_workflows.readers.structures import read_structures


def read(folder, content, name="structure"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return dict(read_structures(folder / name))


def read_one(folder, content, name="structure"):
    (found,) = read(folder, content, name).values()
    if isinstance(found, InputError):
        raise found
    return found


def cif(cell, sites, operations=(), **items):
    """`items` are tags less their first underscore, or `group`, `hall`, `formula` and `z`."""
    short = {
        "group": "symmetry_space_group_name_H-M",
        "hall": "space_group_name_Hall",
        "formula": "chemical_formula_sum",
        "z": "cell_formula_units_Z",
    }
    names = ["length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"]
    lines = ["data_test", *(f"_{short.get(tag, tag)} '{value}'" for tag, value in items.items())]
    lines += [f"_cell_{name} {value}" for name, value in zip(names, cell, strict=True)]
    if len(operations):
        lines += ["loop_", "_space_group_symop_operation_xyz", *(f"'{o}'" for o in operations)]
    lines += ["loop_", "_atom_site_label", *(f"_atom_site_fract_{axis}" for axis in "xyz"), *sites]
    return "\n".join(lines) + "\n"
