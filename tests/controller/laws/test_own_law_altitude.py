"""What a user's law is shown when the altitude is kept, from a made-up estimate."""

import pytest

from orbitkeeper import Law
from orbitkeeper.controller.models.relative import A

ALTITUDE = {"controller__keep": "altitude", "controller__band_m": [-100, 100]}


def shown(bench, delta_a_m, steers_altitude):
    """The situation that the law's `decide` is given."""
    situations = []

    class Watcher(Law):
        keeps_altitude = steers_altitude

        def decide(self, now):
            situations.append(now)
            return 0.0

    parts = bench(law=Watcher, **ALTITUDE)
    parts.law.decide(parts.situation({A: delta_a_m}))
    (now,) = situations
    return now


def test_a_law_that_keeps_the_altitude_is_shown_the_altitude_itself(bench):
    now = shown(bench, -40.0, steers_altitude=True)
    assert (now.track_m, now.drift_per_dv) == (-40, 0)
    # Gauss's 2 / n, with CBERS's period of 100.4 minutes.
    assert now.rise_per_dv_s == pytest.approx(1916, rel=2e-3)


@pytest.mark.parametrize(("delta_a_m", "track_m"), [(0, -100), (-50, -50), (-100, 100), (100, 0)])
def test_a_law_for_the_track_sees_it_cross_the_band_as_the_altitude_falls_to_its_floor(bench, delta_a_m, track_m):
    now = shown(bench, delta_a_m, steers_altitude=False)
    assert now.track_m == pytest.approx(track_m)
    assert now.rate_m_s == pytest.approx(-4 * now.estimate.drag_level_m_s * delta_a_m / 100)
    assert now.drift_per_dv < 0


def test_an_equivalent_track_has_a_forecast_but_no_scenarios(bench):
    now = shown(bench, -50.0, steers_altitude=False)
    assert now.forecast.track_m[0] == pytest.approx(now.track_m)
    with pytest.raises(ValueError, match="keeps_altitude = True"):
        _ = now.scenarios
