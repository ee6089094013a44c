"""Rewrite the docs' tables of settings and attributes from the code: python docs/update_tables.py"""

import json
import re
from pathlib import Path
from pkgutil import resolve_name

from sofc_p2p.demand.meters import ReadOptions
from sofc_p2p.settings.home.fuel_cell import PRESETS
from sofc_p2p.settings.home.space_heating import SpaceHeatingSettings
from sofc_p2p.settings.section import Investment, Section


def rows_of(name: str) -> list[list[str]]:
    if name == "presets":
        figures = [
            [f"`{key}`", *(f"{each[key]:.4g}" for each in PRESETS.values())] for key in PRESETS["paper"]
        ]
        return [["Key", *(f"`{preset}`" for preset in PRESETS)], *figures]
    if name == "buildings":
        houses = SpaceHeatingSettings.PRESETS
        rows = [
            [f"`{preset}`", *(f"{each:g}" for each in house.values())] for preset, house in houses.items()
        ]
        return [["Preset", *(f"`{key}`" for key in houses["japan_grade_5"])], *rows]
    owner = resolve_name(f"sofc_p2p.{name}")
    if not issubclass(owner, Section):
        directions = (("in", owner.INPUTS), ("out", owner.OUTPUTS))
        attributes = [[f"`{each.name}`", way, each.meaning] for way, table in directions for each in table]
        return [["Attribute", "Way", "Meaning"], *attributes]
    rows = [["Key", "Default", "Meaning"]]
    # The keys that many tables share are listed once.
    bases = [base for base in (ReadOptions, Investment) if issubclass(owner, base) and owner is not base]
    for key, field in owner.model_fields.items():
        if field.description and not any(key in base.model_fields for base in bases):
            has_default = not field.is_required() and field.default not in (None, (), {})
            default = f"`{json.dumps(field.default)}`" if has_default else "needed" * field.is_required()
            choices = [f"`{each}`" for each in re.findall(r"(?<!class )'(\w+)'", str(field.annotation))]
            unnamed = not all(each in field.description for each in choices)
            rows.append(
                [f"`{key}`", default, field.description + f" Values: {', '.join(choices)}." * unnamed]
            )
    return rows


def updated(text: str) -> str:
    """The page with a fresh table under each `<!-- table NAME -->`."""

    def table(match: re.Match[str]) -> str:
        head, *body = (f"| {' | '.join(row)} |\n" for row in rows_of(match[1]))
        return f"<!-- table {match[1]} -->\n{head}{'|---' * (head.count('|') - 1)}|\n{''.join(body)}"

    return re.sub(r"<!-- table (\S+) -->\n(?:\|.*\n)*", table, text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        if (new := updated(old := page.read_text(encoding="utf-8"))) != old:
            page.write_text(new, encoding="utf-8")
