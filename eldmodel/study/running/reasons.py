"""Put a solver's reason for an infeasible case into the terms of its data."""

import re

from eldmodel.files.notices import first_of
from eldmodel.system import System

_ROWS = {
    "min_up_time": "the minimum up time",
    "min_down_time": "the minimum down time",
    "min_output": "the least output",
    "ramp_limit": "the ramps",
    "ramp_up_limit": "the ramp up",
    "ramp_down_limit": "the ramp down",
    "start_limit": "the ramp_start",
    "stop_limit": "the ramp_stop",
    "energy_balance": "the stored energy",
    "spinning_reserve": "the reserve",
    "network.line_limit": "the rating",
}
# A row's name, any member such as a unit, and any period.
_ROW = re.compile(rf"\b({'|'.join(_ROWS)})\b(?:\[(?!\d+\])'?(.*?)'?(?:,(\d+))?\]|\[(\d+)\])?")
# These only tie a unit's output to whether it is on, so a list of causes does without them.
_TIES = re.compile(r"(switching|max_output)(\[[^]]*\])?, |, (switching|max_output)(\[[^]]*\])?")
_PERIOD = re.compile(r"period (\d+)|[\[,](\d+)\]")
_LACK = re.compile(r"MW above|^spinning_reserve|line_limit|^balance|at least \S+ \(by balance")
_MOST_NAMED = 5


def in_plain_words(reason: str, system: System) -> str:
    """Add the time, the units that are out then, and the flag that would price what is lacking."""
    text, out = _ROW.sub(_worded, _TIES.sub("", reason)), []
    if _ROW.match(reason):
        text = re.sub(r"(?:missed|broken) by (at least )?[-+.e\d]*\d", r"\g<0> MW", "T" + text[1:])
    found = _PERIOD.search(text)
    if found and 0 <= (t := int(found[1] or found[2]) - 1) < system.periods:
        stamp = f" ({system.times[t].replace('T', ' ')})" if system.times else ""
        text = text[: found.end()] + stamp + text[found.end() :]
        out = [unit.name for unit in system.units if unit.status and unit.status[t] == 0]
    lacking = _LACK.search(reason)
    if lacking and out:
        text += f" Out of service then: {first_of(out, _MOST_NAMED)}."
    if "after the loss of" in reason:
        return f"{text} --overload-cost would put a price on overload after an outage."
    if lacking and system.shed_cost is None:
        return f"{text} --shed-cost would let load be shed at a price."
    stuck = "MW below" in reason and not system.has_commitment
    return text + " --commit would let units stop." * stuck


def _worded(row: re.Match[str]) -> str:
    member, period = row[2], row[3] or row[4]
    return _ROWS[row[1]] + f" of {member}" * bool(member) + f" in period {period}" * bool(period)
