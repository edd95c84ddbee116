"""An objective as text, such as "cost + 100*voltage_deviation". It is parsed, and never run."""

import re

from eldmodel.checks import finite
from eldmodel.errors import DataError

# Each term, and what a case needs to define it.
TERMS = {
    "cost": "",
    "emission": "emission coefficients",
    "loss": "loss coefficients, or a network with --flow losses or ac",
    "voltage_deviation": "a network with --flow ac",
    "l_index": "a network with --flow ac",
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_TERM = re.compile(rf"(?:({_NUMBER}) ?\*? ?)?([a-z_]\w*)(?: ?\* ?({_NUMBER}))?")


def weights_in(text: str) -> dict[str, float]:
    """Return the weight of each term that has one above 0."""
    weights = dict.fromkeys(TERMS, 0.0)
    for part in re.split(r"(?<![\d.]e)\+", " ".join(text.lower().split())):
        if not (match := _TERM.fullmatch(part.strip()[:200])):
            raise DataError(
                f"the objective cannot have {part.strip()[:60]!r}; it is a sum of terms with "
                "positive weights, such as cost + 100*voltage_deviation"
            )
        before, name, after = match.groups()
        if name not in TERMS:
            raise DataError(f"the objective has no term {name!r}; choose from {', '.join(TERMS)}")
        weights[name] += finite(float(before or 1) * float(after or 1), f"the weight of {name}")
    if not any(weights.values()):
        raise DataError("the objective needs a term with a weight above 0")
    return {name: weight for name, weight in weights.items() if weight}
