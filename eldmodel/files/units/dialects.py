"""The headings by which other tools mean something of their own, such as shares of capacity."""

from dataclasses import replace

from eldmodel.files.notices import tell
from eldmodel.files.tables.table import Table
from eldmodel.files.tables.vocabulary import keys

_UNUSED = "unused"
# For each tool: the headings that together show it, and what its special headings mean.
_TOOLS = {
    "PyPSA": ({"pnom"}, {
        "pminpu": "p_min (share)", "pmaxpu": "p_max_share", "active": "online",
        "ramplimitup": "ramp_up (share/period)", "ramplimitdown": "ramp_down (share/period)",
        "minuptime": "min_up (periods)", "mindowntime": "min_down (periods)",
    }),
    "GenX": ({"existingcapmw"}, {
        "resource": "unit", "commit": _UNUSED, "minpower": "p_min (share)",
        "rampuppercentage": "ramp_up (share/h)", "rampdnpercentage": "ramp_down (share/h)",
        **dict.fromkeys(("maxcapmw", "mincapmw", "maxcapmwh", "mincapmwh"), _UNUSED),
        **dict.fromkeys(("minshare", "maxshare", "numunits", "dr", "existingcapmwh"), _UNUSED),
    }),
    "Dispa-SET": ({"powercapacity", "partloadmin"}, {
        "partloadmin": "p_min (share)",
        "rampuprate": "ramp_up (share/min)", "rampdownrate": "ramp_down (share/min)",
    }),
}  # fmt: skip


def with_known_dialect(table: Table) -> Table:
    """Return the table with what its headings mean, if they are those of a known tool."""
    names = [["".join(keys(text)[:1]) for text in column.headings] for column in table.columns]
    found = {name for own in names for name in own}
    for tool, (signs, words) in _TOOLS.items():
        if signs <= found and words.keys() & found:
            tell(f"{table.label}: read its headings by the conventions of {tool}")
            meant = ("".join(words.get(name, "") for name in own) for own in names)
            pairs = zip(table.columns, meant, strict=True)
            return replace(table, columns=[replace(column, meant=text) for column, text in pairs])
    return table
