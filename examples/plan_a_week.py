"""From a made-up fleet's spreadsheet and a load file to the report of a week."""

from pathlib import Path

import pandas as pd

import eldmodel
from eldmodel import study

files = Path(__file__).with_name("week")
hours = pd.date_range("2025-07-14", periods=168, freq="h", name="time")
online = pd.DataFrame({"Brook 2": float("nan")}, hours)  # blank: the solver decides
online.loc["2025-07-15"] = 0  # out on Tuesday
gas_price = pd.DataFrame({"Brook 1": 1.0, "Brook 2": 1.0}, hours)
gas_price.loc["2025-07-17":] = 1.3  # dearer from Thursday

week = eldmodel.load(
    files / "fleet.csv",
    demand=files / "load.csv",
    availability=files / "sun.csv",
    online=online,
    cost_factor=gas_price,
    commit=True,
    reserve="5%",
    shed_cost=3000,
)
result = study.solve(week)
tables = result.frames()
print(tables["categories"].round(2))
print(tables["periods"].nlargest(3, "shed MW").round(2))
result.save("week_report")
print("The report is week_report/report.html")
