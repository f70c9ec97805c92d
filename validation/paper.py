"""The values of the paper's Section V: its own, and the calculations that it compares with."""

#: By material and component. The paper gives the anomalous effects without a sign.
PAPER: dict[tuple[str, str], tuple[float, tuple[float, ...]]] = {
    ("Fe", "xy"): (840, (720,)),  # The second is the paper's own, in Section IV.
    ("Ni", "xy"): (2300, (2200,)),
    ("Co-hcp", "xy"): (480, (470,)),
    ("Co-fcc", "xy"): (270, (250,)),
    ("Co2FeSi", "xy"): (260, (189,)),
    ("Co2MnAl", "xy"): (1520, (1631,)),
    ("Pt", "xy^z"): (2260, (2200, 2281, 2500)),
    ("Pd", "xy^z"): (1180, (1200,)),
    ("Au", "xy^z"): (377, (350, 400, 470)),
    ("Ta", "xy^z"): (-133, (-142,)),
    ("Nb", "xy^z"): (-94, ()),
    ("W", "xy^z"): (-819, (-785,)),
    ("Mo", "xy^z"): (-276, ()),
    ("Re", "xy^z"): (-325, (-500,)),
    ("Re", "yz^x"): (-441, (-700,)),
    ("Re", "zx^y"): (-519, ()),
    ("Zr", "xy^z"): (-242, (-300,)),
    ("Zr", "yz^x"): (-48, (-60,)),
    ("Zr", "zx^y"): (-19, ()),
    ("Fe3Al", "xy"): (3.0, (2.7,)),
    ("TaAs", "xy"): (0.37, ()),
    ("TaAs", "yx"): (0.37, ()),
}
