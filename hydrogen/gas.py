"""Mass and pressure of hydrogen in a vessel, by three equations of state.

``real`` is the reference equation for normal hydrogen of Leachman, Jacobsen, Penoncello and Lemmon
(2009), with its coefficients as CoolProp lists them. The tests compare the two. CoolProp is not
used here because it takes longer to load than a small study takes to run. The others are forms of
``p = R T rho / (1 - b rho) - a rho^2``, with ``rho`` in mol/m3. Pressures are absolute.
"""

import math
from functools import lru_cache

import numpy as np

from hydrogen.constants import GAS_CONSTANT_J_PER_MOL_K as _R
from hydrogen.constants import H2_KG_PER_MOL
from hydrogen.parameters import GasModel

CO_VOLUME_M3_PER_MOL = 1.55e-5
_PA_PER_BAR = 1e5
_CRITICAL_K = 32.97
_CRITICAL_PA = 12.93e5

# a in Pa m6/mol2 and b in m3/mol.
_A_AND_B = {
    "van-der-waals": (
        27 * (_R * _CRITICAL_K) ** 2 / (64 * _CRITICAL_PA),
        _R * _CRITICAL_K / (8 * _CRITICAL_PA),
    ),
    "abel-noble": (0.0, CO_VOLUME_M3_PER_MOL),
}

_LEACHMAN_R = 8.314472  # the gas constant that the equation was fitted with
_REDUCING_K = 33.145
_REDUCING_MOL_PER_M3 = 15_508.0
# The residual Helmholtz energy is a sum of terms N tau^t delta^d, with tau = T_c / T and
# delta = rho / rho_c. These are N, t and d.
_POLYNOMIAL = (
    (-6.93643, 0.6844, 1),
    (0.01, 1.0, 4),
    (2.1101, 0.989, 1),
    (4.52059, 0.489, 1),
    (0.732564, 0.803, 2),
    (-1.34086, 1.1444, 2),
    (0.130985, 1.409, 3),
)
_EXPONENTIAL = ((-0.777414, 1.754, 1), (0.351944, 1.311, 3))  # times exp(-delta)
# Then eta, epsilon, beta, gamma of a factor exp(-eta (delta - epsilon)^2 - beta (tau - gamma)^2).
_GAUSSIAN = (
    (-0.0211716, 4.187, 2, 1.685, 1.506, 0.171, 0.7164),
    (0.0226312, 5.646, 1, 0.489, 0.156, 0.2245, 1.3444),
    (0.032187, 0.791, 3, 0.103, 1.736, 0.1304, 1.4517),
    (-0.0231752, 7.249, 1, 2.506, 0.67, 0.2785, 0.7204),
    (0.0557346, 2.986, 1, 1.607, 1.662, 0.3967, 1.5445),
)
_NEWTON_ROUNDS = 8  # from the Abel-Noble density, four reach the last digit


def mass_kg(p_bar: float, volume_m3: float, temperature_k: float, model: GasModel) -> float:
    """Hydrogen in a vessel: ``m = rho V M``, with the density rho that `pressure_bar` implies.

    Parameters
    ----------
    p_bar : the absolute pressure.
    volume_m3 : of the vessel.
    temperature_k : of the gas, well above the critical 33 K.
    model : the equation of state.
    """
    p_pa = p_bar * _PA_PER_BAR
    if model == "real":
        mol_per_m3 = _real_mol_per_m3(p_pa, temperature_k)
    else:
        a, b = _A_AND_B[model]
        # Above the critical temperature this cubic in the density has one real root.
        roots = np.roots([a * b, -a, _R * temperature_k + p_pa * b, -p_pa])
        mol_per_m3 = roots[np.argmin(abs(roots.imag))].real
    return float(mol_per_m3 * volume_m3 * H2_KG_PER_MOL)


def pressure_bar(h2_kg: float, volume_m3: float, temperature_k: float, model: GasModel) -> float:
    """Absolute pressure in a vessel: the inverse of `mass_kg`.

    With rho in mol/m³, ``real`` is ``p = rho R T (1 + delta d(alpha)/d(delta))``, for the reduced
    density delta and the residual Helmholtz energy alpha of Leachman et al. (2009).
    ``van-der-waals`` is ``p = R T rho / (1 - b rho) - a rho²``, and ``abel-noble`` has a = 0.

    Parameters
    ----------
    h2_kg : all the hydrogen in the vessel.
    volume_m3 : of the vessel.
    temperature_k : of the gas, well above the critical 33 K.
    model : the equation of state.
    """
    mol_per_m3 = h2_kg / H2_KG_PER_MOL / volume_m3
    if model == "real":
        return _real_pa(float(mol_per_m3), temperature_k) / _PA_PER_BAR
    a, b = _A_AND_B[model]
    p_pa = _R * temperature_k * mol_per_m3 / (1 - b * mol_per_m3) - a * mol_per_m3**2
    return p_pa / _PA_PER_BAR


@lru_cache(maxsize=64)  # a station asks again and again while its vessels rest
def _real_pa(mol_per_m3: float, temperature_k: float) -> float:
    """``p = rho R T (1 + delta d(alpha)/d(delta))``, with alpha the residual Helmholtz energy."""
    delta, z = mol_per_m3 / _REDUCING_MOL_PER_M3, 1.0
    polynomial, exponential, gaussian = _at_temperature(temperature_k)
    for n, d in polynomial:
        z += n * delta**d * d
    for n, d in exponential:
        z += n * delta**d * math.exp(-delta) * (d - delta)
    for n, d, eta, epsilon in gaussian:
        bell = math.exp(-eta * (delta - epsilon) ** 2)
        z += n * delta**d * bell * (d - 2 * eta * delta * (delta - epsilon))
    return z * mol_per_m3 * _LEACHMAN_R * temperature_k


@lru_cache(maxsize=16)
def _at_temperature(temperature_k: float) -> tuple[list[tuple[float, ...]], ...]:
    """The three kinds of term, with all that depends on tau taken into N."""
    tau = _REDUCING_K / temperature_k
    return (
        [(n * tau**t, d) for n, t, d in _POLYNOMIAL],
        [(n * tau**t, d) for n, t, d in _EXPONENTIAL],
        [
            (n * tau**t * math.exp(-beta * (tau - gamma) ** 2), d, eta, epsilon)
            for n, t, d, eta, epsilon, beta, gamma in _GAUSSIAN
        ],
    )


def _real_mol_per_m3(p_pa: float, temperature_k: float) -> float:
    mol_per_m3 = p_pa / (_R * temperature_k + p_pa * _A_AND_B["abel-noble"][1])
    for _ in range(_NEWTON_ROUNDS):
        found_pa, nudge = _real_pa(mol_per_m3, temperature_k), 1e-7 * (mol_per_m3 + 1)
        slope = (_real_pa(mol_per_m3 + nudge, temperature_k) - found_pa) / nudge
        mol_per_m3 -= (found_pa - p_pa) / slope
    return mol_per_m3
