"""Constants in eV and angstrom (CODATA 2018)."""

BOHR = 0.529177210903
HARTREE = 27.211386245988
#: eV per kelvin; e^2 / hbar in siemens; eV angstrom^2.
BOLTZMANN = 8.617333262e-5
CONDUCTANCE = 2.434134807e-4
HBAR_SQUARED_OVER_2M = HARTREE * BOHR**2 / 2
