"""What one stack draws and makes, from no current to its rating."""

import numpy as np

from hydrogen.constants import FARADAY_C_PER_MOL, H2_KG_PER_MOL, HIGHER_HEATING_KWH_PER_KG
from hydrogen.electrolyser import cell_voltage_v, faraday_efficiency
from hydrogen.parameters import StationParameters

HEATING_KJ_PER_KG = 3600 * HIGHER_HEATING_KWH_PER_KG
_KG_PER_C = H2_KG_PER_MOL / (2 * FARADAY_C_PER_MOL)
_NODES = 24


class StackCurve:
    """A new stack at its working temperature. Every value is linear between the nodes.

    Node 0 has no current, node 1 is the minimum load and the last is the rating. ``ac_kw`` has the
    rectifier and the auxiliaries. ``kw_per_v`` is the DC power that a volt more on each cell takes.
    """

    def __init__(self, parameters: StationParameters) -> None:
        plant, keys = parameters.electrolyser, parameters.stacks
        cell, rectifier, rated = plant.cell, plant.rectifier_efficiency, keys.rated_a_per_cm2
        self.rated_kw = rated_kw = plant.rated_kw / keys.count

        def volts(a_per_cm2: np.ndarray) -> np.ndarray:
            if keys.polarisation is None:
                return cell_voltage_v(a_per_cm2 * cell.area_cm2, cell)
            currents, measured_v = np.transpose(keys.polarisation)
            currents, at = np.unique(currents, return_inverse=True)
            mean_v = np.bincount(at, measured_v) / np.bincount(at)
            return np.interp(a_per_cm2, currents, np.maximum.accumulate(mean_v))

        def kg_per_s_cm2(a_per_cm2: np.ndarray) -> np.ndarray:
            return a_per_cm2 * faraday_efficiency(a_per_cm2 * cell.area_cm2, cell) * _KG_PER_C

        fine = np.linspace(0, rated, 2001)
        if keys.curve is None:
            fine_w = fine * volts(fine)
            area_cm2 = 1e3 * rated_kw / fine_w[-1]
            least = np.interp(plant.minimum_load * fine_w[-1], fine_w, fine)
            self.a_per_cm2 = np.append(0, np.linspace(least, rated, _NODES))
            self.kg_per_s = area_cm2 * kg_per_s_cm2(self.a_per_cm2)
            self.cell_v = volts(self.a_per_cm2)
            dc_kw = area_cm2 * self.a_per_cm2 * self.cell_v / 1e3
            fans_kw = keys.cooling_kw_per_kw * (dc_kw - HEATING_KJ_PER_KG * self.kg_per_s).clip(0)
            self.ac_kw = dc_kw / rectifier + keys.auxiliary_share * rated_kw + fans_kw
        else:  # the cell's curve only says how much of the maker's figure is the stack's heat
            loads, kwh_per_kg = np.transpose(keys.curve)
            least = max(plant.minimum_load, loads[0])
            load = np.union1d(np.linspace(least, 1, _NODES), loads[loads > least])
            self.kg_per_s = np.append(0, np.interp(load, loads, rated_kw * loads / kwh_per_kg))
            self.kg_per_s /= 3600
            area_cm2 = self.kg_per_s[-1] / kg_per_s_cm2(fine)[-1]
            self.a_per_cm2 = np.interp(self.kg_per_s, area_cm2 * kg_per_s_cm2(fine), fine)
            self.a_per_cm2[0] = 0
            most_v = 1e3 * rectifier * rated_kw * load / (area_cm2 * self.a_per_cm2[1:])
            self.cell_v = np.minimum(volts(self.a_per_cm2), np.append(np.inf, most_v))
            dc_kw = area_cm2 * self.a_per_cm2 * self.cell_v / 1e3
            self.ac_kw = rated_kw * np.append(load[0] - dc_kw[1] / rectifier / rated_kw, load)
        self.dc_kw, self.kw_per_v = dc_kw, area_cm2 * self.a_per_cm2 / 1e3
