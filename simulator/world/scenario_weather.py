"""The space weather that a scenario asks for, with its seed and its other keys taken into account."""

from datetime import date

from orbitkeeper.simulator.scenarios.settings import Environment, Scenario
from orbitkeeper.simulator.scenarios.weather_names import FUTURE
from orbitkeeper.simulator.world.weather import SpaceWeather, day_of, extended_weather, load_weather
from orbitkeeper.support.errors import notices


def known_until_day(environment: Environment) -> int | None:
    """Since 1970. None stands for the table's last observed day."""
    until = environment.weather_known_until
    return None if until is None else (until.date() - date(1970, 1, 1)).days


def scenario_weather(scenario: Scenario, end_s: float, extended: bool = False) -> SpaceWeather:
    """From the scenario's start. `extended` lets a table go on past its end, and checks the span no further."""
    environment, start_s = scenario.environment, scenario.start_s
    if environment.space_weather != FUTURE:
        if environment.weather_known_until:
            notices.warning(f'environment.weather_known_until has no effect here without space_weather = "{FUTURE}".')
        load = extended_weather if extended else load_weather
        return load(environment.space_weather, start_s, end_s, environment.weather_percentile)
    from orbitkeeper.simulator.world.futures import futures_after  # slow to load

    weather = futures_after(known_until_day(environment)).weather(scenario.world_seed, day_of(start_s), day_of(end_s))
    weather.check_span(start_s, start_s if extended else end_s)
    return weather
