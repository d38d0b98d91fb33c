"""From a plan's power for each group to whole heat pumps, and to limits for those that modulate."""

import numpy as np

from cosim.control.ac_check import Switchable
from cosim.control.optimal.flexibility import Plan
from cosim.control.optimal.tanks import Tanks

_CATCH_UP_H = 1.0  # a large group whose tanks drift from the plan aims to be back in this time
_ROUNDED_UP = 0.4  # of one heat pump
_TOP_SHARE = 0.01  # of a heat pump's urgency, for what it takes beyond its least power
_DEVICE_URGENCY = 1e-12  # devices give way before heat pumps


def group_kw(plan: Plan, tanks: Tanks, age: int) -> np.ndarray:
    """Each group's planned heat-pump power, corrected for where its tanks really are.

    What draws will force is left to happen, and is not started ahead of them.
    """
    sizes, block, planned = tanks.basis.sizes, plan.block_of_step[age], plan.values[tanks.name]
    path_degc = np.column_stack([planned["tank_start_degc"], planned["tank_degc"]])
    done = (age - sizes[:block].sum()) / sizes[block]
    planned_degc = (1 - done) * path_degc[:, block] + done * path_degc[:, block + 1]
    behind_kwh = (planned_degc - tanks.mean_degc()) * tanks.kwh_per_k
    now = plan.now(tanks.name, age)
    catch_up_h = np.maximum(_CATCH_UP_H * tanks.crowd, tanks.basis.plant.clock.step_h)
    p_kw = now["heat_pump_kw"] + behind_kwh / now["cop"] / catch_up_h
    # What is rounded away cannot be made up if the group is to run flat out next, so it goes up.
    after = min(block + 1, len(sizes) - 1)
    is_last = planned["heat_pump_kw"][:, after] > 0.99 * planned["heat_pump_max_kw"][:, after]
    one_kw = now["heat_pump_max_kw"] / tanks.members.sum(axis=1).clip(1)
    return (p_kw + _ROUNDED_UP * one_kw * is_last) * ~(tanks.is_forced(now) & (tanks.crowd > 0))


def rounded(
    members: np.ndarray,
    planned_kw: np.ndarray,
    p_kw: np.ndarray,
    is_free: np.ndarray,
    must_run: np.ndarray,
    priority: np.ndarray,
) -> np.ndarray:
    """The free heat pumps that make up each group's power, those of highest priority first."""
    wanted, rank, left_kw = np.zeros(len(p_kw), dtype=bool), np.argsort(-priority), 0.0
    for of_group, own_kw in zip(members, planned_kw, strict=True):
        left_kw *= of_group.sum() > 1  # a home on its own has no room for another's rounding
        left_kw += own_kw - of_group @ (p_kw * must_run)
        order = rank[((of_group > 0) & is_free & (p_kw > 0))[rank]]
        taken = order[np.cumsum(p_kw[order]) - p_kw[order] / 2 <= left_kw]
        wanted[taken] = True
        left_kw = float(np.clip(left_kw - p_kw[taken].sum(), -1, 1))  # carry only the rounding
    return wanted


class Loads:
    """What the AC check may shed, as rows over the homes.

    The first row is each free heat pump. One that modulates has only its least power there, and
    the rest in the second row, so that it is turned down before it is stopped. Devices follow.
    """

    def __init__(
        self,
        pump_kw: np.ndarray,
        least_kw: np.ndarray | float,
        urgency: np.ndarray,
        devices_kw: np.ndarray,
    ) -> None:
        self._least_kw, base_kw = least_kw, np.minimum(pump_kw, least_kw)
        self.p_kw = np.vstack([base_kw, pump_kw - base_kw, devices_kw])
        urgencies = [urgency, _TOP_SHARE * urgency, np.full(devices_kw.shape, _DEVICE_URGENCY)]
        homes = np.tile(np.arange(len(pump_kw)), len(self.p_kw))
        self.switchable = Switchable(homes, self.p_kw.ravel(), np.vstack(urgencies).ravel())

    def wanted(self, pumps: np.ndarray) -> np.ndarray:
        return np.vstack([pumps, pumps, np.ones(self.p_kw[2:].shape, dtype=bool)]).ravel()

    def outcome(self, is_on: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The heat pumps that run, their limits, and by (device, home) what was not shed."""
        is_on = is_on.reshape(self.p_kw.shape)
        is_turned_down = is_on[0] & ~is_on[1] & (self.p_kw[1] > 0)
        return is_on[0], np.where(is_turned_down, self._least_kw, np.inf), is_on[2:]
