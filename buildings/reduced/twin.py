"""The parameters of a reduced-order home.

:func:`buildings.reduced.identify.identify` fits them to an EnergyPlus model. The defaults, all
assumed, describe a small well-insulated house, and are where that fit starts.
"""

from datetime import date
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from buildings.ports import HOME_INPUTS, HOME_OUTPUTS

_Size = Annotated[float, Field(ge=0)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Seasonal = Annotated[
    tuple[float, float, float], Field(description="mean, and factors of cos and sin of the year")
]
_Quadratic = tuple[float, float, float, float, float, float]
_Hourly = Annotated[tuple[float, ...], Field(min_length=48, max_length=48)]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Zone(_Frozen):
    """Four heat stores: the air, the lining that it touches, the walls behind, and the floor."""

    air_kwh_per_k: float = Field(0.04, gt=0, description="heat capacity of the air")
    lining_kwh_per_k: float = Field(0.4, gt=0, description="of plaster and furniture")
    wall_kwh_per_k: float = Field(1.5, gt=0, description="of the masonry behind the lining")
    floor_kwh_per_k: float = Field(0.6, gt=0, description="of the floor")
    air_outdoor_kw_per_k: float = Field(0.018, gt=0, description="ventilation and windows")
    air_lining_kw_per_k: float = Field(0.2, gt=0, description="convection")
    air_floor_kw_per_k: float = Field(0.04, gt=0, description="convection")
    lining_wall_kw_per_k: float = Field(0.3, gt=0, description="conduction")
    lining_floor_kw_per_k: float = Field(0.1, gt=0, description="radiation")
    wall_outdoor_kw_per_k: _Size = Field(0.01, description="conduction")
    floor_ground_kw_per_k: _Size = Field(0.002, description="conduction")
    wind_kw_s_per_k_m: _Size = Field(0.0, description="added loss for each m/s of wind")
    airing_kw_per_k: _Size = Field(0.0, description="added loss through open windows")
    fixed_gain_kw: float = Field(0.0, description="constant gains, less radiation to the sky")
    apertures_m2: tuple[_Size, _Size, _Size, _Size, _Size] = Field(
        (0.6, 0.0, 0.6, 0.0, 0.0), description="for sun on front, right, back, left and roof"
    )
    appliance_share: _Size = Field(0.33, description="of the appliances' power that heats it")
    lighting_share: _Size = Field(0.33, description="of the lights' power that heats it")
    occupant_kw: _Size = Field(0.025, description="gain for each person at home")
    tank_loss_share: _Size = Field(0.33, description="of the tank's loss that heats it")
    emitter_kw_per_k: float = Field(
        0.06, gt=0, description="most heat for each kelvin that the supply is above what it heats"
    )
    emitter_air_share: _Share = Field(1.0, description="of the emitter's heat, into the air")
    emitter_floor_share: _Share = Field(0.0, description="of the rest, into floor and not lining")
    thermostat_offset_k: float = Field(0.0, description="heat starts this far above set-point")
    thermostat_band_k: _Size = Field(0.0, description="from shut to wide open; 0 is ideal")
    thermostat_lining_share: _Share = Field(0.0, description="0 senses the air alone")


class Fabric(_Frozen):
    """The living room, then the rest of the ground floor and the first floor; or a single zone."""

    zones: tuple[Zone, ...] = Field((Zone(),) * 3, min_length=1, max_length=3)
    between_linings_kw_per_k: tuple[_Size, _Size, _Size] = Field(
        (0.03, 0.03, 0.03), description="between zones 1 and 2, 1 and 3, 2 and 3"
    )
    between_air_kw_per_k: tuple[_Size, _Size, _Size] = Field(
        (0.0, 0.0, 0.0), description="air exchanged by the same pairs"
    )
    front_azimuth_deg: float = Field(45.0, description="clockwise from north")
    ground_degc: tuple[float, ...] = Field(
        (10.0,) * 12, min_length=12, max_length=12, description="by month"
    )
    window_reflection: _Size = Field(0.2, description="b0 of the ASHRAE incidence-angle modifier")
    window_diffuse_share: _Size = Field(0.85, description="of diffuse light, against normal beam")
    window_circumsolar_share: _Size = Field(1.0, description="1 is the sky of Hay and Davies")
    airing_above_degc: float = Field(24.0, description="a warmer room opens its windows")
    airing_band_k: _Size = Field(0.5, description="they are wide open this far above")
    airing_outdoor_degc: float = Field(12.0, description="they stay shut when it is colder outside")
    gains_air_share: _Share = Field(0.6, description="of internal gains; the rest heats the lining")
    sun_air_share: _Share = Field(0.1, description="of solar gains, into the air")
    sun_floor_share: _Share = Field(0.5, description="of the rest, into floor and not lining")


class HeatPump(_Frozen):
    """Full-load curves: factors of 1, x, y, x^2, xy and y^2.

    x is (outdoor - 7 C) / 10 K and y is (inlet water - 50 C) / 10 K. Each is held within its range.
    """

    heat_kw: _Quadratic = (3.5, 0.22, 0.0, 0.0, 0.0, 0.0)
    electric_kw: _Quadratic = (1.17, -0.19, 0.23, 0.0, 0.0, 0.0)
    highest_cop: float = Field(20.0, gt=0, description="overrides the curve of electricity")
    outdoor_range_degc: tuple[float, float] = (-20.0, 30.0)
    water_range_degc: tuple[float, float] = (20.0, 70.0)


class Tank(_Frozen):
    """A store of equal layers that feeds emitters and taps, and is heated from the bottom."""

    kwh_per_k: float = Field(0.291, gt=0, description="heat capacity")
    layers: int = Field(2, ge=1, le=12, description="1 is fully mixed")
    mixing_per_h: _Size = Field(0.01, description="rate at which the layers even out")
    loss_kw_per_k: _Size = Field(0.002, description="to its surroundings")
    zone: int | None = Field(None, ge=0, le=2, description="where it stands; None is at 20 C")
    dead_band_k: float = Field(5.0, gt=0, description="the heat pump starts this far below")
    sensor_top_share: float = Field(0.0, description="its thermostat feels 0: the mean, 1: the top")
    immersion_kw: _Size = Field(3.0, description="0 if there is none")
    immersion_height: _Share = Field(0.0, description="of the heater and its thermostat; 1 is top")
    immersion_dead_band_k: float = Field(3.0, gt=0, description="it starts this far below")
    return_shares: tuple[_Share, _Share] = Field(
        (0.5, 0.7),
        description="of the supply's excess over 20 C that returns from shut and open emitters",
    )
    circulator_shares: tuple[_Share, _Share] = Field(
        (0.0, 0.0), description="of the heat to emitters and to taps that comes from their pump"
    )
    tap_degc: float = Field(40.0, description="temperature that the taps mix to")
    mains_degc: _Seasonal = (10.0, 0.0, 0.0)


class _Plane(_Frozen):
    tilt_deg: float = Field(45.0, ge=0, le=90, description="from the horizontal")
    azimuth_deg: float = Field(225.0, description="clockwise from north")
    reflection: _Size = Field(0.05, description="b0 of the ASHRAE incidence-angle modifier")
    sky_share: _Size = Field(0.85, description="of the diffuse light that reaches it")
    circumsolar_share: _Size = Field(1.0, description="1 is the sky of Hay and Davies")
    ground_share: _Size = Field(0.03, description="of the global light, reflected onto it")


class Collector(_Plane):
    """The thermal side of PV/T panels, which heats the tank."""

    aperture_m2: _Size = Field(13.0, description="area times efficiency without loss")
    loss_kw_per_k: _Size = Field(0.12, description="for each kelvin of the tank's top over the air")
    flow_kw_per_k: _Size = Field(1.0, description="heat capacity of its flow, which must not boil")
    highest_tank_degc: float = Field(70.0, description="it heats the tank up to this")
    stirring_per_h: _Size = Field(0.1, description="added mixing of the tank in daylight")


class Panels(_Plane):
    """Photovoltaic panels."""

    peak_kw: _Size = Field(3.3, description="AC power at 1 kW/m2 and 25 C")
    loss_per_k: float = Field(0.0045, description="share of power lost as the air warms")
    loss_per_kw_m2: float = Field(0.1, description="share of power lost as the sun warms them")
    standby_kw: _Size = Field(0.0, description="the inverter's own use")
    limit_kw: _Size = Field(1e3, description="the inverter's rating")


class TwinError(_Frozen):
    """A twin against its original, on days and commands that it was not fitted to."""

    first_day: date = Field(description="of the comparison")
    days: float = Field(description="its length")
    weather_held_out: bool = Field(description="False if the weather file was too short for that")
    room_rmse_k: float = Field(description="open loop, the worst of the room temperatures")
    tank_rmse_k: float | None = Field(description="open loop, mean tank temperature")
    heat_pump_energy_pct: float | None = Field(description="open loop; positive is too much")
    other_power_rmse_kw: float = Field(description="open loop, p_kw without heat pump or heater")
    step_heat_pump_rmse_kw: float = Field(description="one step after an observation")
    step_room_rmse_k: float = Field(description="one step after an observation")
    ahead_room_rmse_k: float = Field(description="four hours after an observation")
    ahead_tank_rmse_k: float | None = Field(description="four hours after an observation")
    ahead_heat_pump_rmse_kwh: float = Field(description="energy over those four hours")


class Twin(_Frozen):
    """A reduced-order home. ``model_dump_json`` and ``model_validate_json`` save and load it."""

    name: str = Field("assumed", description="that of its original")
    fabric: Fabric = Field(Fabric(), description="the rooms and their envelope")
    heat_pump: HeatPump = Field(HeatPump(), description="its curves at full load")
    tank: Tank | None = Field(Tank(), description="None if the heat pump feeds the emitters")
    panels: Panels | None = Field(Panels(), description="None if it has no PV")
    collector: Collector | None = Field(None, description="None unless its panels heat the tank")
    loop_kwh_per_k: float = Field(
        0.01, gt=0, description="with no tank, the water between heat pump and emitters"
    )
    loop_efficiency: float = Field(
        1.0, gt=0, le=1, description="of heat that warms that water up again"
    )
    own_load_kw: _Hourly = Field(
        (0.0,) * 48, description="appliances of its own, by hour of a weekday and of a weekend day"
    )
    own_zone_setpoint_degc: _Hourly | None = Field(
        None, description="likewise its set-point, when it is given none or does not obey it"
    )
    own_other_setpoint_degc: _Hourly | None = Field(None, description="that of the other rooms")
    inputs: dict[str, float] = Field(
        {
            "heat_pump_allowed": 1.0,
            "tank_setpoint_degc": 55.0,
            "zone_setpoint_degc": 21.0,
            "other_setpoint_degc": 19.0,
            "immersion_setpoint_degc": 10.0,
            "occupants": 0.0,
            "appliances_kw": 0.0,
            "lighting_kw": 0.0,
            "hot_water_l_per_s": 0.0,
        },
        description="the inputs that it obeys, each with its value when none is given",
    )
    outputs: tuple[str, ...] = Field(tuple(HOME_OUTPUTS), description="those of its original")
    error: TwinError | None = Field(None, description="None unless it was identified")

    @property
    def has_tank(self) -> bool:
        """Whether the home stores heat in water."""
        return self.tank is not None

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if len(self.fabric.zones) == 2:
            raise ValueError("fabric.zones: found 2 zones; expected 1 or 3")
        if self.collector and not self.tank:
            raise ValueError("collector: found no tank for it to heat")
        if unknown := sorted(self.inputs.keys() - HOME_INPUTS.keys()):
            raise ValueError(f"inputs: found {unknown}; expected some of {list(HOME_INPUTS)}")
        return self
