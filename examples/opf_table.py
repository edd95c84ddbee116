"""Judge a table of control vectors for the IEEE 30-bus system, as a paper prints it."""

import tempfile
from pathlib import Path

from eldmodel.study import verify

# Method B is cheaper only because it lets the load buses rise to 1.1 per unit.
TABLE = """\
Control           Method A  Method B
PG1               177.1690  177.1108
PG2                48.7163   48.6898
PG5                21.3816   21.3030
PG8                21.2191   21.0245
PG11               11.9186   11.8569
PG13               12.0000   12.0000
VG1                 1.0833    1.1000
VG2                 1.0643    1.0877
VG5                 1.0331    1.0613
VG8                 1.0379    1.0691
VG11                1.0925    1.1000
VG13                1.0423    1.1000
T6-9                1.0479    1.0399
T6-10               0.9248    0.9000
T4-12               0.9643    0.9782
T28-27              0.9730    0.9614
QC10                0.0000    5.0000
QC12                2.2210    5.0000
QC15                4.1152    5.0000
QC17                5.0000    5.0000
QC20                3.9431    4.2874
QC21                5.0000    5.0000
QC23                2.8746    2.6955
QC24                5.0000    5.0000
QC29                2.3542    2.3079
Fuel cost ($/h)   800.4111  798.9152
Ploss (MW)          9.0046    8.5851
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.txt")
        path.write_text(TABLE, encoding="utf-8")
        verdicts = verify("opf30", path, time_limit=10)

    for verdict in verdicts.claims:
        print(f"{verdict.label} is {verdict.claim}. {verdict.reason}")
        for explanation in verdict.explanations:
            print(explanation.text)
