"""Every built-in case at its customary demands and sizes, as it is given to `eld`."""

import re
from pathlib import Path

import eldmodel

DISPATCHES = Path(__file__).resolve().parents[1] / "docs" / "optima"

# Beside each, the best value that was known beforehand, if it is to be measured beside SCIP.
CASES = {
    "ws3": None,
    "sinha13": None,
    "sinha13 --demand 2520": None,
    "sinha40": None,
    "sinha40 --copies 2": "242794.7",
    "sinha40 --copies 16": "1942203.4071",
    "hota40": None,
    "gaing6": None,
    "gaing15": None,
    "kepco140": None,
    "kepco140 --without ramps,zones": None,
    "multifuel10 --demand 2400": None,
    "multifuel10 --demand 2500": None,
    "multifuel10 --demand 2600": None,
    "multifuel10": None,
    "multifuel10 --demand 2400 --without valve-points": None,
    "multifuel10 --demand 2500 --without valve-points": None,
    "multifuel10 --demand 2600 --without valve-points": None,
    "multifuel10 --without valve-points": None,
    "multifuel10 --copies 16": "9981.2249",
    "multifuel10 --copies 64": "39924.8998",
    "ieee30": None,
    "ieee30 --without valve-points": None,
    "india19": "16945.6023",
    "su20": "60152.5294",
    "taipower38": "9417235.7864",
    "cubic3": "22729.3246",
    "cubic26": "27244.5518",
    "cubic26 --demand 2400": "32642.2424",
    "abido6": "605.9984",
    "abido6 --weight 0": "0.194179",
    "basu10": "111497.6308",
    "basu10 --weight 0": "3932.2433",
    "basu40": "121412.5355",
    "basu40 --weight 0": "176682.2647",
    "areas40": "121592.0939",
    "chp4": "9257.0750",
    "chp5": "13672.8341",
    "chp5 --demand 250 --heat-demand 175": "12117.1701",
    "chp5 --demand 160 --heat-demand 220": "11759.0097",
    "chp7": "10094.2040",
    "chp24": "57825.4365",
    "chp24 --copies 2": "115611.7369",
    "chp24 --copies 4": "231206.6227",
    "chp24 --copies 8": "462393.51",
    "soroudi4": "223360.0645",
    "hydro4 --without valve-points,zones": "925866.4134",
    "hydro4 --without valve-points": "",
    "hydro4 --without zones": "926867.0",
    "hydro4": "",
    "deed5": "",
    "deed5 --without zones": None,
    "deed5 --weight 0": None,
    "deed5 --weight 0 --without zones": None,
    "deed10": "",
    "deed10 --weight 0": None,
    "ded10": "1016311",
    "ded10 --copies 3": "3045533",
    "ded10 --copies 10": "10147295",
    "ded10 --copies 50": "50729540",
    "kazarlis10": None,
    "kazarlis10 --copies 2": None,
    "kazarlis10 --copies 4": None,
    "kazarlis10 --copies 10": None,
    "opf30": None,
    "opf30valve": None,
    "wind30": None,
    "opf57": None,
    "opf118": None,
    "orpd30": None,
    "orpd57": None,
    "orpd30steps": None,
    "orpd57steps": None,
}


def system_of(case):
    name, *words = case.split()
    flags = zip(words[::2], words[1::2], strict=True)
    changes = {flag[2:].replace("-", "_"): int(x) if x.isdigit() else x for flag, x in flags}
    return eldmodel.load(name, **changes)


def dispatch_file(case):
    return DISPATCHES / f"{re.sub(r'[^a-z0-9]+', '-', case)}.csv"
