"""Schedule five units over 24 hours under an emission cap, with a proof of how good that is."""

import eldmodel
from eldmodel import study

system = eldmodel.load("deed5", emission_cap=19_000)
result = study.solve(system, gap=0.005)

print(result.to_pandas().round(1))
print(f"It costs {result.cost:.2f} $ and emits {result.emission:.2f} lb.")
print(f"No schedule under this cap costs less than {result.bound:.2f} $.")
