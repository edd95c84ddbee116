"""Trade cost against emission in one hour of Hardiansyah's five units, and draw the front."""

import eldmodel
from eldmodel import study

front = study.pareto(eldmodel.load("deed5", demand=600), points=7)

for point in front.points:
    mark = "  <- best compromise" if point.compromise else ""
    print(f"{point.cost:9.2f} $/h {point.emission:9.2f} lb/h  gap {point.gap:.1e}{mark}")
front.plot().savefig("front.png", dpi=200)
