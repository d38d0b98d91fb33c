"""Physical constants, from CODATA 2018 unless marked."""

FARADAY_C_PER_MOL = 96_485.332
GAS_CONSTANT_J_PER_MOL_K = 8.314462618
H2_KG_PER_MOL = 2.01588e-3  # Lemmon, Huber and Leachman (2008)
HIGHER_HEATING_KWH_PER_KG = 39.39
"""Of hydrogen: 285.83 kJ/mol, the CODATA enthalpy of formation of water."""
