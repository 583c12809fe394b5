"""The page and the tables of the two studies that are made for a review: a verification, and the fault margins."""

from orbitkeeper.reports import study_compliance, study_margins
from orbitkeeper.reports.page import Page
from orbitkeeper.reports.study_tables import StudyTable
from orbitkeeper.simulator.run.evidence import days_text
from orbitkeeper.simulator.scenarios.files import scenario_toml
from orbitkeeper.studies.fault_margins import FaultMargins
from orbitkeeper.studies.verification import Verification
from orbitkeeper.support.release import release

Review = Verification | FaultMargins


def review_tables(study: Review, brief: bool = False) -> list[StudyTable | None]:
    """The most important first. `brief` is for the screen."""
    if isinstance(study, Verification):
        tables = [study_compliance.matrix_table(study), study_compliance.failures_table(study, brief)]
        return tables if brief else [*tables, study_compliance.draws_table(study)]
    return [study_margins.margins_table(study, brief)]


def review_page(study: Review) -> Page:
    plan = study.plan
    if isinstance(study, Verification):
        what, plots = "A verification", study_compliance.plots(study)
    else:
        what, plots = "The fault margins", study_margins.plots(study)
    about = f"{what} of {plan.base.name}, from simulated runs of {days_text(plan.base.days)}. Orbitkeeper {release()}."
    if codes := study.summary.get("flown_by"):
        about += f" The stored runs were made by {'; '.join(codes)}."
    lines = [about, *(kept.definition for kept in plan.all_kept)]
    return Page(plan.path.stem, lines, {}, plots, listings={"The base scenario": scenario_toml(plan.base)})
