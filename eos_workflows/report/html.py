"""Reports as one HTML file that opens offline."""

import json
import zlib
from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256
from importlib.resources import files
from itertools import chain, islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from eos_workflows import __version__
from eos_workflows.aliases import PathLike
from eos_workflows.analysis.coverage import UncheckedTally
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import DebyeParameters
from eos_workflows.errors import InputError
from eos_workflows.export.files import replacing
from eos_workflows.export.table import each_of
from eos_workflows.export.variants import Variants, flat_settings
from eos_workflows.report import format
from eos_workflows.report.campaign_overview import overview_panels, settings_table
from eos_workflows.report.chart import Chart
from eos_workflows.report.methods import Methods
from eos_workflows.report.panels import all_panels
from eos_workflows.report.provenance import provenance_of
from eos_workflows.report.tables import tables_of, thermal_cell
from eos_workflows.report.templating import templates

_THERMAL_ROWS = 24
_MOST_ON_ONE_PAGE = 6
"""Results of one crystal that share its page. More get a table that can be searched."""


def write_report(
    results: Result | Iterable[Result],
    path: PathLike,
    *,
    title: str | None = None,
    origin: str | None = None,
) -> Counter[str]:
    """Write an HTML report that opens offline.

    Args:
        results: Up to six results of one crystal give that crystal's page. Any other results give
            a table that leads to the page of each.
        path: The file to write.
        title: The title of the table. The default is the names of the campaigns.
        origin: Where the results came from. It is the title if there is no other.

    Returns:
        How many results of each status were written.
    """
    check_report_path(path)
    remaining = each_of(results)
    first = list(islice(remaining, _MOST_ON_ONE_PAGE + 1))
    if not first:
        raise InputError("There are no results to report.")
    with replacing(path) as stream:
        if len(first) <= _MOST_ON_ONE_PAGE and _are_one_crystal(first):
            name, content = "page.html", _crystal(first, title)
        else:
            name, content = "campaign.html", _campaign(chain(first, remaining), title, origin)
        for piece in templates().get_template(name).generate(content, version=__version__):
            stream.write(piece.encode(errors="replace"))
    return content["statuses"]


def check_report_path(path: PathLike) -> None:
    """Call it early, to refuse before any long work. It also keeps a slip from replacing data."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is one HTML file; end {path} in .html.")


def _are_one_crystal(results: Sequence[Result]) -> bool:
    crystals = {
        (format.name_of(each), each.formula, each.space_group and each.space_group.number)
        for each in results
    }
    return len(crystals) == 1


def _crystal(results: Sequence[Result], title: str | None) -> dict[str, Any]:
    """Return the page of one crystal: its newest usable result, with any others folded below.

    matplotlib draws the charts, so this page needs no script, even in a mail preview.
    """
    from eos_workflows.report.drawing import figure_of, render
    from eos_workflows.report.paper_figure import paper_figure

    def as_image(chart: Chart) -> Markup:
        image = b64encode(render(figure_of([chart]), "svg")).decode()
        tag = Markup('<img alt="{} {}" src="data:image/svg+xml;base64,{}">')
        return tag.format(chart.y_label, chart.x_label, image)

    results = sorted(
        results,
        key=lambda r: (r.status == "failed", -r.created_at.timestamp() if r.created_at else 0),
    )
    variants = Variants()
    for each in results:
        variants.add(each)
    result, *others = results
    labelled = list(zip(variants.texts(), results, strict=True)) if others else []
    title = title or format.name_of(result)
    figure = b64encode(render(paper_figure([result]), "pdf")).decode() if result.fit else None
    return {
        "title": title,
        "material": Markup(_material(result, title, as_image, figure, labelled)),
        "others": [(text, Markup(_material(each, title, as_image))) for text, each in labelled[1:]],
        "statuses": Counter(each.status for each in results),
        "allowed_script": Markup("'none'"),
    }


def _campaign(results: Iterable[Result], title: str | None, origin: str | None) -> dict[str, Any]:
    """Return the content of a campaign's page.

    The browser draws the charts of the page that is open; matplotlib would be far too slow.
    """
    rows = []
    keys: Counter[str] = Counter()
    failures: Counter[str] = Counter()
    warnings: Counter[str] = Counter()
    campaigns: Counter[str] = Counter()
    variants, unchecked = Variants(), UncheckedTally()
    for result in results:
        unchecked.add(result)
        variants.add(result)
        key = quote(result.id, safe="", errors="replace")
        keys[key] += 1
        rows.append(_row(result, f"{key}/{keys[key]}" if keys[key] > 1 else key))
        failures.update([result.error.code] if result.error else [])
        warnings.update(sorted({notice.code for notice in result.warnings}))
        campaigns.update(result.campaigns)
    for row, variant in zip(rows, variants.texts(), strict=True):
        row["variant"] = variant
    rows.sort(key=lambda row: row["status"] != "failed")
    basis = "cell" if all(row["basis"] == "cell" for row in rows) else "atom"
    shared_by_all = [name for name, count in campaigns.items() if count == len(rows)]
    named = shared_by_all or (sorted(campaigns) if len(campaigns) <= 3 and not origin else [])
    folder = files("eos_workflows.report") / "templates"
    script = "".join((folder / name).read_text("utf-8") for name in ("chart.js", "campaign.js"))
    return {
        "title": title or format.listed(named) or origin or "Equations of state",
        "campaigns": sorted(campaigns),
        "settings": settings_table(variants.settings),
        "overview": overview_panels(rows, basis),
        "rows": rows,
        "properties": sorted({name for row in rows for name in row["properties"]}),
        "statuses": Counter(row["status"] for row in rows),
        "unchecked": str(unchecked),
        "failures": failures,
        "warnings": warnings,
        "basis": basis,
        "script": Markup(script),
        # Should anything slip past the escaping, the browser still runs this script alone.
        "allowed_script": Markup(
            f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'"
        ),
    }


def _row(result: Result, key: str) -> dict[str, Any]:
    charts = []

    def as_placeholder(chart: Chart) -> Markup:
        charts.append(chart.as_json())
        return Markup('<div class="chart"></div>')

    name = format.name_of(result)
    page = {"html": _material(result, name, as_placeholder), "charts": charts}
    notices = filter(None, [result.error, *result.warnings])
    also = [name, result.id, result.chemical_system or "", *result.aliases, *result.campaigns]
    also += [f"{key}={value}" for key, value in result.metadata.items()]
    return {
        "key": key,
        "name": format.shorten(name, 48),
        "formula": result.formula or "",
        "material_id": format.shorten(result.material_id or "", 48),
        "space_group": result.space_group,
        "status": result.status,
        "basis": result.basis,
        "parameters": format.parameters(result),
        "properties": _property_cells(result),
        "codes": list(dict.fromkeys(notice.code for notice in notices)),
        "tags": result.tags,
        "also": " ".join(also),
        "packed_page": b64encode(zlib.compress(json.dumps(page).encode(), 4)).decode(),
    }


def _property_cells(result: Result) -> dict[tuple[int, str], tuple[float, str]]:
    """Return a row's elastic and thermal values, each with its text, by column number and name."""
    cells = {}
    if (elastic := result.elastic) and elastic.stable:
        at = f" at {elastic.pressure:g} GPa" if elastic.pressure else ""
        names = {"shear_modulus": "Shear modulus (GPa)", "poisson": "Poisson's ratio"}
        for place, (key, name) in enumerate(names.items()):
            value = getattr(elastic, key)
            text = format.with_uncertainty(value, elastic.uncertainty.get(key))
            cells[place, name] = value, text + at
    if result.thermal and (state := result.thermal.nearest_to_ambient()):
        at = f"at {state.temperature:g} K" + f", {state.pressure:g} GPa" * bool(state.pressure)
        debye = " (Debye)" * isinstance(result.thermal.model, DebyeParameters)
        mark = debye + " (extrapolated)" * state.extrapolated
        cells[2, f"α {at} (10⁻⁶/K)"] = state.alpha or 0, thermal_cell(state, "alpha", 1e6) + mark
        cells[3, f"B_T {at} (GPa)"] = state.b_t or 0, thermal_cell(state, "b_t") + mark
    return cells


def _material(
    result: Result,
    title: str,
    show: Callable[[Chart], Markup],
    figure: str | None = None,
    alternatives: Sequence[tuple[str, Result]] = (),
) -> str:
    columns = _point_columns(result)
    return (
        templates()
        .get_template("material.html")
        .render(
            result=result,
            title=title,
            panels=sorted(all_panels(result), key=lambda panel: panel.folded),
            tables=tables_of(result, _THERMAL_ROWS),
            settings=settings_table([flat_settings(result)], longest=2000),
            alternatives=alternatives,
            figure=figure,
            show=show,
            methods=Methods(result),
            provenance=provenance_of(result),
            columns=columns,
            points=sorted(result.points, key=lambda p: (p.sweep or "", p.volume or 0)),
        )
    )


def _point_columns(result: Result) -> dict[str, Callable[[Point], str]]:
    """Return the columns of the table of points, each as a function that formats a cell.

    Empty columns are left out, as are settings that all points share.
    """

    def number(name: str, style: str) -> Callable[[Point], str]:
        return lambda p: "" if (value := getattr(p, name)) is None else f"{value:{style}}"

    per = result.basis
    measured = {
        f"V (Å³/{per})": number("volume", ".4f"),
        "σ V": number("sigma_volume", ".2g"),
        f"E (eV/{per})": number("energy", ".6f"),
        "σ E": number("sigma_energy", ".2g"),
        "P (GPa)": number("pressure", "z.3f"),
        "σ P": number("sigma_pressure", ".2g"),
        "T (K)": number("temperature", "g"),
        "σ T": number("sigma_temperature", ".3g"),
        f"Moment (μB/{per})": number("magnetic_moment", "z.3f"),
    }
    settings: dict[str, Callable[[Point], str]] = {
        "Cutoff (eV)": lambda p: f"{p.settings.cutoff:.5g}" if p.settings.cutoff else "",
        "Smearing (eV)": lambda p: f"{p.settings.smearing:.4g}" if p.settings.smearing else "",
        "k-mesh": lambda p: "×".join(map(str, p.settings.kpoint_mesh or ())),
        "Cells": lambda p: str(p.settings.cells or 1),
        "Shear": lambda p: f"{p.settings.shear or 0:g}",
    }
    return {
        **{name: cell for name, cell in measured.items() if any(map(cell, result.points))},
        **{
            name: cell
            for name, cell in settings.items()
            if len(set(map(cell, result.points)) - {""}) > 1
        },
    }
