"""A week of power flow by each solver, against a plain loop of `runpp` or `runpp_3ph`.

``python -m benchmarks.power_flow`` lists every solver. Times are CPU seconds on one thread. Each
solver's time includes its set-up and reading voltages, loadings and losses in every step. The slow
ones are timed on a sample of the steps and scaled to the week. A sunny week is also solved with and
without the inverters' curves.
"""

import time
from collections.abc import Iterator

import numpy as np
import pandapower as pp
from threadpoolctl import threadpool_limits

from benchmarks._measure import Row, run
from cosim.study.schema import Network
from network.controls import Inverter
from network.feeder import PHASES, Connection, Feeder, load_feeder, net_to_save
from network.flow import SOLVERS, power_flow
from network.inverter_standards import NOMINAL_V, inverter_standard

STEPS = 672  # a week of quarter hours
SAMPLED_STEPS = 12
Q_PER_P = 0.3287
PEAK_KW = 4.0
SUMMER_SOURCE_PU = 1.05
REPEATS = 3
CASES = [("baran-wu-lv", 100, False), ("baran-wu-lv", 100, True), ("ieee-european-lv", 55, True)]


def plain_loop(
    feeder: Feeder, homes: list[Connection], p_kw: np.ndarray, three_phase: bool
) -> tuple[float, np.ndarray]:
    """Seconds for a week, and the sampled steps' voltages."""
    net = net_to_save(feeder)
    for home in homes:
        if three_phase:
            pp.create_asymmetric_load(net, home.bus)
        else:
            pp.create_load(net, home.bus, 0.0)
    on_phase = {phase: np.array([home.phase == phase for home in homes]) for phase in PHASES}
    (pp.runpp_3ph if three_phase else pp.runpp)(net, numba=False)  # the first call loads more code
    voltages = []
    start = time.process_time()
    for p_mw in p_kw[:SAMPLED_STEPS] / 1000:
        if three_phase:
            for phase, there in on_phase.items():
                net.asymmetric_load[f"p_{phase}_mw"] = p_mw * there
                net.asymmetric_load[f"q_{phase}_mvar"] = p_mw * there * Q_PER_P
            pp.runpp_3ph(net, numba=False)
            voltages.append(net.res_bus_3ph.filter(like="vm_").to_numpy(copy=True))
        else:
            net.load["p_mw"], net.load["q_mvar"] = p_mw, p_mw * Q_PER_P
            pp.runpp(net, numba=False)
            voltages.append(net.res_bus[["vm_pu"]].to_numpy(copy=True))
    return (time.process_time() - start) * STEPS / SAMPLED_STEPS, np.array(voltages)


def ours(
    feeder: Feeder, homes: list[Connection], p_kw: np.ndarray, three_phase: bool, solver: str
) -> tuple[float, np.ndarray]:
    steps = SAMPLED_STEPS if solver == "pandapower" else STEPS
    start = time.process_time()
    model = power_flow(feeder, homes, solver, three_phase)
    ready = time.process_time()
    results = []
    for row in p_kw[:steps]:
        flow = model.solve(row, row * Q_PER_P)
        results.append((flow.phase_vm_pu, flow.loading_percent, flow.loss_kw))
    seconds = ready - start + (time.process_time() - ready) * STEPS / steps
    return seconds, np.array([voltages for voltages, *_ in results[:SAMPLED_STEPS]])


def _case(name: str, count: int) -> tuple[Feeder, list[Connection], np.ndarray]:
    feeder = load_feeder(name)
    homes = [site.connection for site in feeder.place(count)]
    return feeder, homes, np.random.default_rng(0).uniform(0.3, 3, (STEPS, count))


def _inverter(feeder: Feeder, bus: int) -> Inverter:
    """As a study's ``volt-var-watt`` makes it."""
    named = inverter_standard("as-nzs-4777", PEAK_KW)
    scale = NOMINAL_V / (feeder.net.bus.vn_kv[bus] * 1000 / np.sqrt(3))
    volt_var, volt_watt = (tuple((pu * scale, y) for pu, y in curve) for curve in named[:2])
    return Inverter(PEAK_KW, volt_var, volt_watt, cut_in_kw=0)


def sunny_week(
    feeder: Feeder, homes: list[Connection], three_phase: bool, solver: str
) -> tuple[float, float, float]:
    """Seconds with curves and without, set-up left out, and the share of PV that is curtailed."""
    hour = np.arange(STEPS) / 4 % 24
    sun = np.sin(np.pi * (hour - 4) / 16).clip(0) * (hour > 4)
    random = np.random.default_rng(0)
    pv_kw = PEAK_KW * sun[:, None] * random.uniform(0.7, 0.9, len(homes))
    use_kw = random.uniform(0.1, 0.7, pv_kw.shape)
    inverters = {number: _inverter(feeder, home.bus) for number, home in enumerate(homes)}
    model = power_flow(feeder, homes, solver, three_phase, inverters)
    least_s, lost_kw = {True: np.inf, False: np.inf}, 0.0
    for has_curves in (True, False) * REPEATS:
        start, results = time.process_time(), []
        for use, pv in zip(use_kw, pv_kw, strict=True):
            flow = model.solve(
                use - pv, use * Q_PER_P, SUMMER_SOURCE_PU, available_kw=pv if has_curves else None
            )
            results.append((flow.phase_vm_pu, flow.loading_percent, flow.loss_kw, flow.added_kw))
        least_s[has_curves] = min(least_s[has_curves], time.process_time() - start)
        if not all(np.isfinite(voltages).all() for voltages, *_ in results):
            raise SystemExit(f"{feeder.name}: a step of the sunny week has no solution")
        lost_kw = max(lost_kw, sum(added_kw for *_, added_kw in results))
    return least_s[True], least_s[False], lost_kw / pv_kw.sum()


def _study_row(quick: bool) -> Row:
    keys = ["homes.model=reduced", "control.kind=none", "time.warm_up_days=1", "run.report=false"]
    keys += ["time.days=1"] * quick
    with_s, without_s = (
        run("community-summer", *keys, f"homes.inverter.mode={mode}").parts_s["feeder"]
        for mode in ("volt-var-watt", "unity")
    )
    return Row(
        "Power flow with inverter curves against none, `community-summer`",
        "at most 2×",
        f"{with_s / without_s:.2f}×",
        with_s <= 2 * without_s,
        f"{with_s:.2f} s against {without_s:.2f} s",
    )


def _curves_row(name: str, count: int, three_phase: bool) -> Row:
    with threadpool_limits(1):
        feeder, homes, _ = _case(name, count)
        with_s, without_s, lost = sunny_week(feeder, homes, three_phase, Network().solver)
        quick_with_s, quick_without_s, _ = sunny_week(feeder, homes, three_phase, "fixed-point")
    return Row(
        f"The same, solves alone, `{name}`, {'three-phase' if three_phase else 'balanced'}",
        "at most 2×",
        f"{with_s / without_s:.2f}×",
        with_s <= 2 * without_s,
        f"{with_s:.2f} s against {without_s:.2f} s, CPU, with {100 * lost:.0f} % of the PV "
        f"curtailed; `fixed-point` {quick_with_s / quick_without_s:.1f}×",
    )


def rows(quick: bool) -> Iterator[Row]:
    """The solver that a study gets by default."""
    for name, count, three_phase in CASES[:1] if quick else CASES:
        with threadpool_limits(1):
            feeder, homes, p_kw = _case(name, count)
            loop_s, reference = plain_loop(feeder, homes, p_kw, three_phase)
            seconds, voltages = ours(feeder, homes, p_kw, three_phase, Network().solver)
            fixed_s, _ = ours(feeder, homes, p_kw, three_phase, "fixed-point")
        ratio, difference_pu = loop_s / seconds, np.abs(voltages - reference).max()
        most_pu, times = 1e-4 if three_phase else 1e-6, 200 if name == "ieee-european-lv" else 50
        yield Row(
            f"A week of power flow, `{name}`, {'three-phase' if three_phase else 'balanced'}",
            f"at least {times}× as fast, within {most_pu:.0e} pu",
            f"{ratio:.0f}×, {difference_pu:.0e} pu",
            bool(ratio >= times and difference_pu <= most_pu),
            f"{seconds:.2f} s against {loop_s:.1f} s, CPU; `fixed-point` {loop_s / fixed_s:.0f}×",
        )
    yield _study_row(quick)
    for case in CASES[:1] if quick else CASES:
        yield _curves_row(*case)


def main() -> None:
    print("| Feeder | Phases | Solver | Week, s | Times faster | Largest difference, pu |")
    print("|---|---|---|---|---|---|")
    for name, count, three_phase in CASES:
        feeder, homes, p_kw = _case(name, count)
        case = f"| {name} | {3 if three_phase else 1} |"
        loop_s, reference = plain_loop(feeder, homes, p_kw, three_phase)
        print(f"{case} plain loop | {loop_s:.1f} | 1 | |")
        for solver in SOLVERS:
            seconds, voltages = ours(feeder, homes, p_kw, three_phase, solver)
            difference = np.abs(voltages - reference).max()
            print(f"{case} {solver} | {seconds:.2f} | {loop_s / seconds:.3g} | {difference:.0e} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
