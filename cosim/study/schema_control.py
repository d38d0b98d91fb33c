"""The ``[control]`` table of a study."""

from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cosim.section import Section
from cosim.study.schema_envelopes import Droop, Envelope
from cosim.study.schema_events import Accounts, DirectLoadControl, TurnDown
from cosim.study.schema_links import Links
from cosim.study.schema_schemes import KINDS, OPERATORS, PLANNED, NetworkPrice, Timer, under

_BOUNDED = " or bound is true or hindsight is true"


class Rule(Section):
    """The published rules, which block heat pumps."""

    block_above_tank_degc: float = Field(
        30.0, ge=10, le=70, description="A colder tank is released; Sakiliba (2019)"
    )
    block_above_zone_degc: float = Field(
        17.0, ge=5, le=25, description="A colder home is released; Sakiliba (2019)"
    )
    tank_recovery_k: float = Field(
        5.0, ge=0, le=30, description="A released tank regains this before a block; assumed"
    )
    zone_recovery_k: float = Field(1.0, ge=0, le=10, description="Likewise for rooms; assumed")
    release_pu: float = Field(
        0.01, ge=0, le=0.2, description="Blocking ends this far above the limit; assumed"
    )
    low_store_bar: float = Field(
        400.0, gt=0, le=1000, description="`hydrogen-rule` blocks below this; Sakiliba (2019)"
    )


class Control(Section):
    kind: Literal[
        "none",
        "voltage-rule",
        "hydrogen-rule",
        "voltage-check",
        "optimal",
        "python",
        "fmu",
        "timer",
        "price-response",
        "turn-down",
        "direct-load-control",
        "envelope",
        "droop",
        "network-price",
        "low-thermostats",
    ] = Field("none", description="`none` leaves the homes to their thermostats")
    homes: Literal["none", "timer", "price-response"] | None = Field(
        None,
        description="What homes do beneath an operator's scheme; unset, they plan under `envelope` "
        "and `network-price`, and else keep their thermostats",
    )
    opt_out_share: float = Field(
        0.0, ge=0, le=1, description="Of the homes. They stay out of the operator's scheme"
    )
    override_k: float = Field(
        2.0,
        gt=0,
        le=50,
        description="A household takes its heating back from the operator when its living room or "
        "its taps are this much too cold; assumed",
    )
    participation: float = Field(
        1.0, ge=0, le=1, description="Share of the homes that follow commands"
    )
    warm_up: bool | None = Field(
        None,
        description="The controller acts in the last day of the warm-up; unset, ours do and "
        "your own does not",
    )
    forecast: Literal["perfect", "noisy", "persistence"] = Field(
        "noisy", description="What the controller is told of the future"
    )
    forecast_error: float = Field(
        1.0, ge=0, le=10, description="Multiplies the errors of `noisy` forecasts"
    )
    objective: Literal["hydrogen", "cost", "carbon", "peak"] = Field(
        "hydrogen", description="What `optimal` pursues within the limits"
    )
    import_cap_kwh_per_day: float | None = Field(
        None,
        ge=0,
        le=1e9,
        description="`optimal` keeps the community's import under this, as a mean over the run",
    )
    carbon_cap_kg_per_day: float | None = Field(
        None, ge=0, le=1e9, description="Likewise for the carbon of that import"
    )
    horizon_hours: float = Field(24.0, ge=2, le=72, description="How far forecasts reach")
    replan_minutes: int = Field(60, ge=1, le=360, description="Time between plans")
    risk: float | None = Field(
        0.002,
        ge=1e-5,
        le=0.2,
        description="Share of steps in which a voltage may fall by more than its margin; assumed. "
        "If you set `voltage_margin_pu` and not this, that one margin takes its place",
    )
    voltage_margin_pu: float = Field(
        0.013,
        ge=0,
        le=0.1,
        description="One margin for all nodes, kept from the lower limit at a usual appliance load",
    )
    fairness: float = Field(
        1.0,
        ge=0,
        le=1,
        description="At 1 all homes shift alike; at 0 those that move the voltage most do",
    )
    tank_min_degc: float = Field(
        44.0, ge=30, le=65, description="The foot of the band that control keeps; assumed"
    )
    tank_max_degc: float = Field(
        60.0, ge=40, le=70, description="The highest set-point that control gives; assumed"
    )
    preheat_k: float = Field(
        1.0, ge=0, le=4, description="Control may raise room set-points by this; assumed"
    )
    coast_k: float | None = Field(
        None, ge=0, le=6, description="And lower them by this; unset, half of `comfort.tolerance_k`"
    )
    levers: tuple[Literal["taps", "reactive-power", "curtailment"], ...] | None = Field(
        None,
        description="What else `optimal` commands; unset, the study's tap changers, reactive power "
        "if its inverters have a volt-var curve, and curtailment if they have a volt-watt curve",
    )
    tie_break: Literal["earliest", "latest", "seeded"] = Field(
        "earliest", description="Which of equally cheap hours a home's own plan takes"
    )
    timer: Timer = Field(Timer(), description="Settings of `timer`")
    network_price: NetworkPrice = Field(NetworkPrice(), description="Settings of `network-price`")
    turn_down: TurnDown = Field(TurnDown(), description="Settings of `turn-down`")
    direct_load_control: DirectLoadControl = Field(
        DirectLoadControl(), description="Settings of `direct-load-control`"
    )
    envelope: Envelope = Field(Envelope(), description="Settings of `envelope`")
    droop: Droop = Field(Droop(), description="Settings of `droop`")
    accounts: Accounts = Field(Accounts(), description="How the events of those two are judged")
    links: Links = Field(Links(), description="Faults in measurements and commands")
    min_run_minutes: int = Field(15, ge=0, le=240, description="Of a heat pump; assumed")
    min_rest_minutes: int = Field(15, ge=0, le=240, description="Of a heat pump; assumed")
    solver: str = Field("highs", description="Any solver that Pyomo knows by name")
    time_limit_s: float = Field(
        10.0, gt=0, le=3600, description="For one plan; past it the step counts as a fallback"
    )
    bound: bool = Field(
        False, description="Also compute the most hydrogen that any control could make"
    )
    hindsight: bool = Field(
        False,
        description="Also find the best that warm homes allowed, and run with perfect forecasts, "
        "to split what is left into physics, forecast and controller",
    )
    rule: Rule = Field(Rule(), description="Settings of the published rules")
    file: Path | None = Field(None, description="The Python file or the FMU of your controller")
    class_name: str | None = Field(
        None, description="Your class in `file`, `package.module:Class`, or a name from `plugins`"
    )
    options: dict[str, Any] = Field(
        {}, description="Keyword arguments of your class, or start values of your FMU"
    )
    inputs: dict[str, str] = Field({}, description="For an FMU: measurement = its input's name")
    outputs: dict[str, str] = Field({}, description="For an FMU: command = its output's name")
    units: dict[str, str] = Field(
        {}, description="For an FMU: the unit of a variable that declares none"
    )

    ACTS_IF: ClassVar[dict[str, str]] = {
        "participation": "kind is not none or bound is true or hindsight is true"
        " or groups.NAME.control is not unset|none",
        "warm_up": "kind is not none or groups.NAME.control is not unset|none",
        "forecast forecast_error": under("voltage-check", "optimal", "python", "fmu", *KINDS),
        "forecast_error": "forecast is noisy",
        "horizon_hours": under("optimal", "python", "fmu", "timer", "price-response"),
        "levers": "kind is optimal|python or hindsight is true",
        "objective import_cap_kwh_per_day carbon_cap_kg_per_day": "kind is optimal|python",
        "replan_minutes time_limit_s": under("optimal", "python", "price-response"),
        "risk voltage_margin_pu": under("voltage-check", "optimal", "python", *PLANNED),
        "voltage_margin_pu": "risk is unset or " + under("python", *PLANNED),
        "risk": "kind is voltage-check|optimal|python",
        "fairness": "kind is voltage-check|optimal|python",
        "min_run_minutes min_rest_minutes": "kind is voltage-check|optimal|python or bound is true",
        "tank_min_degc": under("low-thermostats", "voltage-check", "optimal", "python", *KINDS)
        + _BOUNDED,
        "tank_max_degc preheat_k": under("optimal", "python", *KINDS) + _BOUNDED,
        "coast_k": under("low-thermostats", "optimal", "python", "timer", "price-response")
        + " or hindsight is true",
        "solver": "kind is optimal|python or bound is true",
        "homes opt_out_share override_k": under(*OPERATORS),
        "tie_break": under("price-response"),
        "timer": under("timer"),
        "network_price": under("network-price"),
        "turn_down": under("turn-down"),
        "direct_load_control": under("direct-load-control"),
        "envelope": under("envelope"),
        "droop": under("droop"),
        "accounts": under("turn-down", "direct-load-control"),
        "links": "kind is not none or groups.NAME.control is not unset|none",
        "links.*": "kind is not timer|price-response|droop or links.local is true"
        " or groups.NAME.control is not unset|none|timer|price-response|droop",
        "links.delay_minutes links.voltage_noise_pu links.power_noise_pct "
        "links.temperature_noise_k links.missing_share": "kind is not turn-down|direct-load-control"
        " or groups.NAME.control is not unset|none or links.local is true",
        "bound": "station.enabled is true or stations is not unset",
        "rule": "participation is not 0 or kind is python",
        # `optimal` falls back on the voltage rule.
        "rule.block_above_tank_degc rule.tank_recovery_k": (
            "kind is voltage-rule|hydrogen-rule|optimal|python"
        ),
        "rule.block_above_zone_degc rule.zone_recovery_k": (
            "kind is voltage-rule|hydrogen-rule|voltage-check|optimal|python"
        ),
        "rule.release_pu": "kind is voltage-rule|optimal|python",
        "rule.low_store_bar": "kind is hydrogen-rule|python",
        "file options": "kind is python|fmu",
        "class_name": "kind is python",
        "inputs outputs units": "kind is fmu",
    }

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.model_fields_set & {"risk", "voltage_margin_pu"} == {"voltage_margin_pu"}:
            object.__setattr__(self, "risk", None)
        if self.risk is None:  # a file can say so only by giving the margin
            self.model_fields_set.add("voltage_margin_pu")
        if self.tank_max_degc < self.tank_min_degc + 5:
            raise ValueError(
                f"tank_max_degc = {self.tank_max_degc:g}; expected at least 5 K above "
                f"tank_min_degc, {self.tank_min_degc:g}"
            )
        if self.replan_minutes > 60 * self.horizon_hours:
            raise ValueError(
                f"replan_minutes = {self.replan_minutes}; expected no more than horizon_hours"
            )
        if self.kind == "network-price" and self.homes not in (None, "price-response"):
            raise ValueError(
                f"homes = {self.homes!r}; expected 'price-response', as only homes that plan "
                "can answer network prices"
            )
        if self.kind == "python" and not self.class_name:
            raise ValueError("kind = 'python' needs class_name, and file unless it is installed")
        if self.kind == "fmu" and self.file is None:
            raise ValueError("kind = 'fmu' needs file")
        return self
