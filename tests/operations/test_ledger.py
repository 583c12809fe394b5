"""The rules of the ledger, on a journal that holds no orbit."""

import math

import numpy as np
import pytest

from orbitkeeper import InputError, load_scenario
from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.burn import Burn
from orbitkeeper.ground.determination.burns import Confirmation, ExpectedBurn, SeenBurn, ThrusterBelief
from orbitkeeper.ground.operations import alerts, burn_rows, ledger, logbook, operator_notes, records, tank
from orbitkeeper.ground.operations.commitments import Commitments
from orbitkeeper.ground.operations.intake import Intake
from orbitkeeper.ground.operations.journal import open_journal
from orbitkeeper.ground.operations.ledger import LedgerEntry, State
from orbitkeeper.ground.operations.operator_orders import OperatorOrders
from orbitkeeper.simulator.mission import Mission

DV_M_S = 0.01
BURN_KG = 1450 * DV_M_S / (220 * 9.80665)  # by the rocket equation, for so small a burn


class Desk:
    """Its times are hours from the scenario's start, and its burns are impulses along track."""

    def __init__(self, journal):
        self.journal, self.plans, self.lists = journal, 0, 0
        settings = {"controller.notice_h": 12, "spacecraft.mass_kg": 1450, "thruster.isp_s": 220}
        self.scenario = load_scenario("cbers", settings | {"spacecraft.propellant_kg": 200})

    def set(self, **changes):
        self.scenario = load_scenario(self.scenario, {key.replace("__", "."): one for key, one in changes.items()})

    def s(self, hour):
        return self.scenario.start_s + 3600 * hour

    def plan(self, now, *hours, reasons=None):
        self.plans += 1
        new = []
        for hour, reason in zip(hours, reasons or ["track"] * len(hours), strict=True):
            entry = LedgerEntry("", Burn(self.s(hour), 0, DV_M_S), State.PROPOSED, reason, 10 * self.plans + len(new))
            new.append(entry._replace(proposed_s=self.s(now), fixed_s=self.s(hour - 12)))
        entries = ledger.with_ids(self.journal, new)
        ledger.publish(self.journal, self.plans, self.s(now), list(map(ledger.as_row, entries)))

    def intake(self, now):
        return Intake(self.journal, Mission(self.scenario), self.s(now))

    def give(self, now, name, text):
        (path := self.journal.folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        self.intake(now).take(path)

    def list(self, now, *burns):
        self.lists += 1
        rows = "".join(f"{format_time(self.s(hour))},{dv_m_s}\n" for hour, dv_m_s in burns)
        self.give(now, f"burns-{self.lists}.csv", "utc,dv_along_m_s\n" + rows)

    def fly(self, now, *hours):
        """Files what a perfect fit would find, if burns were made at these times alone."""
        flown, seen = [Burn(self.s(hour), 0, DV_M_S) for hour in hours], []
        for one in logbook.expected_burns(self.journal, -math.inf, math.inf, self.s(now)):
            if one.commanded in flown:
                flown.remove(one.commanded)
                seen.append(SeenBurn(one.commanded, Confirmation.SEEN, one, 1.0, 0.02))
            else:
                seen.append(SeenBurn(one.commanded.scaled(0), Confirmation.NOT_SEEN, one))
        seen += [SeenBurn(burn, Confirmation.UNPLANNED) for burn in flown]
        logbook.replace_seen(self.journal, -math.inf, math.inf, seen)

    def say(self, now, approve=(), cancel=(), skipped=()):
        OperatorOrders(self.journal, self.scenario, self.s(now)).apply(approve, cancel, skipped)

    def entries(self, now):
        return logbook.entries(self.journal, self.scenario, self.s(now))

    def states(self, now):
        return [(entry.id[:1] if entry.id[0] != "B" else entry.id, entry.state) for entry in self.entries(now)]

    def tank_kg(self, now):
        found = tank.tank_at(self.journal, self.scenario, self.entries(now), self.s(now))
        return tank.propellant_kg(self.scenario, found.spent_m_s)

    def burns_charged(self, now, from_kg=200):
        return round((from_kg - self.tank_kg(now)) / BURN_KG, 1)

    def alerts(self, now):
        return [
            *alerts.of_the_ledger(self.journal, self.entries(now), self.s(now)),
            *alerts.of_the_inputs(self.journal),
        ]

    def kinds(self, now):
        return [alert.kind for alert in self.alerts(now)]

    def acknowledge(self, now):
        shown = [(alert.kind, subject) for alert in self.alerts(now) for subject in alert.subjects]
        alerts.acknowledge(self.journal, shown, self.s(now))

    def commitments(self, now):
        return Commitments(self.entries(now), self.scenario, self.s(now), 6000.0, np.zeros((0, 2)), has_news=False)


@pytest.fixture
def desk(tmp_path):
    with open_journal(tmp_path) as journal:
        yield Desk(journal)


def test_time_passing_does_not_make_a_burn(desk):
    desk.plan(0, 20)
    assert (desk.states(19), desk.kinds(19)) == ([("B1", "proposed")], [])
    for now in (21, 500):
        assert (desk.states(now), desk.kinds(now)) == ([("B1", "unconfirmed")], ["unconfirmed-burn"])
        assert desk.burns_charged(now) == 0


@pytest.mark.parametrize(
    "evidence",
    [
        lambda desk: desk.say(1, approve=["B1"]),
        lambda desk: desk.say(24, approve=["all"]),
        lambda desk: desk.list(24, (20, DV_M_S)),
        lambda desk: desk.fly(24, 20),
        lambda desk: (desk.say(1, approve=["1"]), desk.list(24, (20, DV_M_S)), desk.fly(24, 20)),
    ],
    ids=["approved", "approved afterwards", "listed", "seen", "all three"],
)
def test_evidence_makes_it_once(desk, evidence):
    desk.plan(0, 20)
    evidence(desk)
    assert (desk.states(24), desk.kinds(24), desk.burns_charged(24)) == ([("B1", "made")], [], 1)


@pytest.mark.parametrize(
    ("hour", "dv_m_s", "kinds"), [(22.4, 0.01, []), (15, 0.012, []), (20, -0.01, ["burn-differs"])]
)
def test_a_listed_burn_near_a_planned_one_is_that_burn(desk, hour, dv_m_s, kinds):
    desk.plan(0, 20, 44)
    desk.list(24, (hour, dv_m_s))
    assert (desk.states(24), desk.kinds(24)) == ([("B1", "made"), ("B2", "proposed")], kinds)
    (expected,) = logbook.expected_burns(desk.journal, 0, math.inf, desk.s(24))
    assert (expected.commanded, expected.reason) == (Burn(desk.s(hour), 0, dv_m_s), "track")


def test_a_burn_that_was_made_early_is_no_longer_to_come(desk):
    desk.plan(0, 20)
    desk.list(18, (17, DV_M_S))
    assert (desk.states(18), desk.commitments(18).kept) == ([("B1", "made")], [])


@pytest.mark.parametrize(
    ("hour", "dv_m_s"), [(7, 0.01), (22, 0.1), (9.5, 0.01)], ids=["far", "large", "before the plan"]
)
def test_a_listed_burn_that_is_unlike_the_planned_one_is_another(desk, hour, dv_m_s):
    desk.plan(10, 20)
    desk.list(24, (hour, dv_m_s))
    assert sorted(desk.states(24)) == [("B1", "unconfirmed"), ("L", "made")]


def test_a_burn_that_is_seen_late_is_that_burn(desk):
    desk.plan(0, 20)
    desk.fly(21)
    assert (desk.states(21), desk.kinds(21)) == ([("B1", "failed")], ["burn-not-seen"])
    desk.fly(24, 22.5)
    assert (desk.states(24), desk.kinds(24), desk.burns_charged(24)) == ([("B1", "made")], [], 1)


def test_a_listed_burn_of_zero_was_not_made_even_if_an_earlier_list_had_it(desk):
    desk.plan(0, 20)
    desk.list(24, (20, DV_M_S))
    desk.list(24, (20, 0), (3, 0))
    assert (desk.states(24), desk.kinds(24), desk.burns_charged(24)) == ([("B1", "skipped")], [], 0)


def test_the_later_of_a_list_and_the_operators_word_counts(desk):
    desk.plan(0, 20)
    desk.list(24, (20, DV_M_S))
    desk.say(24, skipped=["B1"])
    desk.list(24, (20, DV_M_S), (1, 0))  # a growing list repeats its old rows
    assert (desk.states(24), desk.burns_charged(24)) == ([("B1", "skipped")], 0)
    desk.list(25, (21, DV_M_S))
    desk.list(25, (20, 0.011))
    assert ("B1", "made") in desk.states(25)


def test_a_cancelled_burn_stays_cancelled_unless_the_orbit_shows_it(desk):
    desk.plan(0, 20)
    desk.say(1, cancel=["all"])
    revision = desk.journal.revision
    desk.say(1, cancel=["B1"])
    desk.plan(2)
    assert (desk.states(24), desk.kinds(24), desk.journal.revision) == ([("B1", "cancelled")], [], revision)
    desk.fly(24, 20)
    assert (desk.states(24), desk.kinds(24), desk.burns_charged(24)) == ([("B1", "made")], ["burn-differs"], 1)


def test_to_approve_a_burn_that_a_later_plan_replaced_brings_it_back_alone(desk):
    desk.plan(0, 20)
    desk.plan(1, 21, 60)
    desk.say(2, approve=["B1"])
    assert desk.states(2) == [("B1", "approved"), ("B3", "proposed")]


def test_a_burn_keeps_its_id_only_while_it_is_the_same_burn(desk):
    desk.plan(0, 20, 44)
    desk.plan(1, 20, 45)
    assert [entry.id for entry in desk.entries(1)] == ["B1", "B3"]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"cancel": ["B1"]}, "has begun"),
        ({"skipped": ["B2"]}, "still to come"),
        ({"skipped": ["B1"]}, "the orbit shows that burn"),
        ({"approve": ["B9"]}, "no recent burn has this id"),
        ({"approve": ["first"]}, "such as B12"),
        ({"cancel": ["2002-01-02T21:00"]}, "The nearest begins at 2002-01-02T20:00"),
    ],
)
def test_an_order_that_makes_no_sense_is_refused(desk, order, message):
    desk.plan(0, 20, 44)
    desk.fly(24, 20)
    with pytest.raises(InputError, match=message):
        desk.say(24, **order)


def test_three_burns_that_are_not_seen_are_an_alert_until_one_is(desk):
    desk.plan(0, 20, 44, 68, 92)
    desk.say(0, approve=["all"])
    desk.fly(48)
    assert desk.kinds(48) == ["burn-not-seen"]
    desk.fly(72)
    desk.acknowledge(72)
    (alert,) = desk.alerts(80)
    assert (alert.kind, "only small probes" in alert.text) == ("thruster-failed", True)
    desk.fly(96, 92)
    assert desk.kinds(96) == []


def test_burns_that_were_never_sent_say_nothing_of_the_thruster(desk):
    desk.plan(0, 20, 44, 68)
    desk.fly(72)
    assert desk.kinds(72) == ["thruster-failed", "burn-not-seen"]
    assert not logbook.thruster_health(logbook.sent_only(desk.entries(72))).has_failed
    desk.say(72, skipped=["all"])
    assert desk.kinds(72) == []


def test_an_unplanned_burn_stands_until_it_is_acknowledged_though_a_later_fit_moves_it(desk):
    desk.fly(24, 5)
    assert desk.kinds(24) == desk.kinds(240) == ["unplanned-burn"]
    desk.acknowledge(24)
    desk.fly(48, 5.1)
    assert desk.kinds(48) == []
    desk.fly(48, 5.1, 30)
    assert desk.kinds(48) == ["unplanned-burn"]


def test_a_fixed_return_from_an_avoidance_that_was_not_made_is_an_alert(desk):
    desk.plan(0, 20, 30, reasons=["avoidance", "return"])
    desk.say(21, skipped=["B1"])
    assert desk.kinds(21) == ["fixed-burn"]
    desk.say(21, cancel=["B2"])
    assert desk.kinds(21) == []


def test_a_tank_reading_counts_from_its_time_and_can_be_withdrawn(desk):
    desk.plan(0, 20, 44)
    desk.fly(48, 20, 44)
    desk.intake(48).take_tank_reading(desk.s(30), 199.0)
    desk.intake(48).take_tank_reading(desk.s(5000), 50.0)
    assert desk.burns_charged(48, from_kg=199) == desk.burns_charged(4000, from_kg=199) == 1
    desk.intake(48).withdraw("1")
    assert desk.burns_charged(48) == 2
    for wrong_kg in (-1.0, math.nan, 217_000.0):
        with pytest.raises(InputError, match="Give kilograms"):
            desk.intake(48).take_tank_reading(desk.s(48), wrong_kg)


def test_a_fixed_burn_outlives_a_shorter_notice_and_an_approved_one_keeps_those_before_it(desk):
    desk.plan(0, 20, 44, 68, 92)
    desk.set(controller__notice_h=0)
    assert [entry.id for entry in desk.commitments(7).kept] == []
    assert [entry.id for entry in desk.commitments(9).fixed] == ["B1"]
    desk.say(9, approve=["B3"])
    assert [entry.id for entry in desk.commitments(9).kept] == ["B1", "B2", "B3"]


def test_a_hold_cancels_the_burns_in_it_and_says_so_of_a_fixed_one(desk):
    desk.plan(0, 20, 44, 68)
    desk.set(operations__holds=[{"from": "2002-01-01T19:00", "to": "2002-01-03"}])
    desk.say(10)
    assert desk.states(10) == [("B1", "cancelled"), ("B2", "cancelled"), ("B3", "proposed")]
    (alert,) = desk.alerts(10)
    assert (alert.kind, "B1" in alert.text, "B2" in alert.text) == ("burn-barred", True, False)
    assert desk.commitments(10).keep_outs_s.tolist() == [[desk.s(19), desk.s(48)]]


def test_the_operators_own_burn_is_entered_once_and_a_cancelled_one_is_not_entered_again(desk):
    own = [{"day": 2, "dv_along_m_s": 0.02, "hold_h": 6}, {"utc": "2002-01-05", "dv_along_m_s": 0.03}]
    desk.set(operations__ground_burns=own)
    desk.say(1)
    desk.say(2, cancel=["B2"])
    desk.say(3)
    assert desk.states(3) == [("B1", "proposed"), ("B2", "cancelled")]
    ((from_s, to_s),) = desk.commitments(3).holds_s
    assert (from_s, to_s) == pytest.approx((desk.s(48), desk.s(54)), abs=10, rel=0)  # it lasts 14 s
    desk.set(operations__ground_burns=[])
    desk.say(4)
    assert desk.states(4) == [("B2", "cancelled")]


@pytest.mark.parametrize("content", [b"", b"\r\n", b"\xef\xbb\xbf", b"\0" * 512, b"# log\ngps_time,x_m,y_m,z_m\n"])
def test_an_empty_file_is_left_out_with_an_alert_until_it_comes_whole(desk, content):
    for name in ("burns.csv", "burns.csv", "gps.csv"):
        desk.give(24, name, content)
    assert desk.kinds(24) == ["left-out", "left-out"]
    desk.give(25, "burns.csv", "utc,dv_along_m_s\n2002-01-01T05:00,0.01\n")
    assert [alert.text.split()[2] for alert in desk.alerts(25)] == ["gps.csv"]
    desk.acknowledge(25)
    desk.give(26, "gps.csv", content)
    assert desk.kinds(26) == []


def test_a_list_cancels_a_burn_to_come_at_once_and_only_a_later_approval_undoes_that(desk):
    desk.plan(0, 20, 44)
    desk.say(1, approve=["B1"])
    desk.list(2, (20, 0))
    assert desk.states(2) == desk.states(21) == [("B1", "cancelled"), ("B2", "proposed")]
    desk.say(3, approve=["B1"])
    desk.list(4, (20, 0), (1, 0))  # a growing list repeats its old rows
    assert (desk.states(4)[0], desk.states(21)[0]) == (("B1", "approved"), ("B1", "made"))


def test_a_row_that_comes_before_its_time_waits_for_it(desk):
    desk.plan(0, 20)
    desk.list(2, (20, DV_M_S))
    assert (desk.states(19), desk.states(21)) == ([("B1", "proposed")], [("B1", "made")])


@pytest.mark.parametrize("drop", [lambda desk: desk.say(3, cancel=["B1"]), lambda desk: desk.plan(3)])
def test_such_a_row_does_not_make_a_burn_that_was_then_cancelled_or_replaced(desk, drop):
    desk.plan(0, 20)
    desk.list(2, (20, DV_M_S))
    drop(desk)
    assert desk.burns_charged(21) == 0
    desk.list(21, (20, DV_M_S), (1, 0))
    assert desk.burns_charged(21) == 1


def test_a_list_that_the_orbit_contradicts_is_one_burn_and_an_alert(desk):
    desk.plan(0, 20)
    desk.list(24, (20, -DV_M_S))
    desk.fly(24, 20)
    (alert,) = desk.alerts(24)
    assert (desk.states(24), desk.burns_charged(24), alert.kind) == ([("B1", "made")], 1, "burn-differs")
    assert "the orbit shows +10.000 mm/s" in alert.text
    summary = burn_rows.sighting_lists(desk.entries(24), 0, None) | {"burns": [], "drag_scale": None, "now_utc": ""}
    assert operator_notes.changes(summary, summary, [])[1].startswith("The orbit data show B1 as +10.000 mm/s")
    desk.list(25, (20, DV_M_S))
    desk.fly(25, 20)
    assert desk.kinds(25) == []


def test_an_approved_ground_burn_that_is_moved_is_an_alert_until_it_is_cancelled(desk):
    desk.set(operations__ground_burns=[{"day": 2, "dv_along_m_s": 0.02}])
    desk.say(1, approve=["B1"])
    assert alerts.of_the_orders(desk.entries(1), desk.scenario) == []
    desk.set(operations__ground_burns=[{"day": 2.1, "dv_along_m_s": 0.02}])
    desk.say(2)
    (alert,) = alerts.of_the_orders(desk.entries(2), desk.scenario)
    assert "--cancel B1" in alert.text
    desk.say(2, cancel=["B1"])
    assert alerts.of_the_orders(desk.entries(2), desk.scenario) == []


def test_the_tank_pays_for_burns_only_down_to_its_reserve(desk):
    desk.plan(0, 20, 44)
    desk.say(0, approve=["all"])
    desk.set(protection__propellant_floor_kg=200 - 1.5 * BURN_KG)
    assert tank.paid_shares(desk.scenario, 0.0, 1.0, desk.entries(1)) == {"B2": pytest.approx(0.5, abs=0.01)}
    assert [one.id for one in tank.tank_at(desk.journal, desk.scenario, desk.entries(48), desk.s(48)).unpaid] == ["B2"]
    desk.fly(48, 20, 44)
    assert not tank.tank_at(desk.journal, desk.scenario, desk.entries(48), desk.s(48)).unpaid


def test_a_burn_stops_where_the_propellant_runs_out():
    burn = ledger.burn_from(1000.0, 100.0, 0.04, 0.0)
    assert (tank.as_paid(burn, 1.0), tank.as_paid(burn, 0.0)) == ([burn], [])
    assert tank.as_paid(burn, 0.25) == [ledger.burn_from(1000.0, 25.0, 0.01, 0.0)]


def test_the_alert_of_the_tank_asks_to_cancel_only_burns_that_are_to_come(desk):
    desk.plan(0, 20)
    full, overdrawn = tank.Tank(0.0, 0.0), tank.Tank(1e3, 0.0)
    assert alerts.of_the_tank(desk.scenario, full, []) == []
    for state, unpaid, runs_out in ((overdrawn, [], False), (full, [], True), (full, desk.entries(1), True)):
        (alert,) = alerts.of_the_tank(desk.scenario, state, unpaid, runs_out)
        assert (alert.kind, "--cancel" in alert.text) == ("propellant-low", bool(unpaid))


@pytest.mark.parametrize(("fraction", "is_alert"), [(0.3, True), (0.8, False), (1.5, False), (10, True)])
def test_a_listed_burn_that_the_orbit_shows_far_smaller_or_larger_is_an_alert(desk, fraction, is_alert):
    burn = ledger.burn_from(desk.s(20), 10.0, 0.02, 0.0)
    told = LedgerEntry("B1", burn, State.MADE, "track", is_listed=True)
    seen = SeenBurn(burn.scaled(fraction), Confirmation.SEEN, ExpectedBurn(burn, "track"))
    found = alerts.of_the_ledger(desk.journal, logbook.judged([told], [seen], ThrusterBelief()), desk.s(48))
    assert [alert.kind for alert in found] == ["burn-differs"] * is_alert


def test_an_unconfirmed_burn_asks_for_the_fixes_that_are_missing(desk):
    desk.plan(0, 20)
    assert "Give newer fixes" in desk.alerts(48)[0].text
    times_s = desk.s(np.array([0.0, 1.0, 2.0, 21.0, 22.0]))
    number = desk.journal.insert("inputs", None, "digest", "gps.csv", records.FIXES, desk.s(48), None, None)
    desk.journal.add_pieces(number, records.fix_pieces(times_s, np.full((5, 3), 4e6)))
    assert "missing fixes from 2002-01-01 02:00 UTC to 2002-01-01 21:00 UTC" in desk.alerts(48)[0].text


def test_a_conjunction_says_what_is_wrong_and_asks_for_its_burn_while_another_is_in_doubt():
    event = {"secondary": "X", "tca_utc": "2002-01-02T00:00:00Z", "pc": 1e-3, "pc_unaided": 1e-3, "pc_after": 1e-8}
    event |= {"limit": 1e-6, "needed_burns": [], "doubtful_burns": []}

    def texts(**changes):
        return [alert.text.partition("UTC ")[2] for alert in alerts.of_the_conjunctions([event | changes], [], 1e-4)]

    assert texts(pc_after=1e-3) == ["is over the threshold, at 1.00e-03."]
    assert texts(pc=math.nan, limit=None) == ["has no probability."]
    assert texts(needed_burns=["B2"], doubtful_burns=["B1"])[1] == "needs B2. Once that is sent, give --approve."
