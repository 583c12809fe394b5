# The public API, listed here alone. `__init__.py` makes `__all__` and the lazy imports from this file.

from .analysis.assess import assess as assess
from .analysis.deorbit.plan import debris_scenario as debris_scenario
from .analysis.deorbit.plan import deorbit as deorbit
from .analysis.deorbit.release import lifetime as lifetime
from .analysis.eccentricity import eccentricity as eccentricity
from .analysis.eccentricity_map import eccentricity_map as eccentricity_map
from .analysis.navigate import navigate as navigate
from .analysis.new_scenario import init as init
from .controller.flight import FlightProgram as FlightProgram
from .controller.laws.interface import Law as Law
from .controller.laws.interface import Situation as Situation
from .controller.messages import BurnAck as BurnAck
from .controller.messages import BurnCommand as BurnCommand
from .controller.messages import Event as Event
from .controller.messages import Inputs as Inputs
from .controller.messages import Order as Order
from .controller.messages import Outputs as Outputs
from .controller.messages import Telemetry as Telemetry
from .controller.messages import Update as Update
from .formats.oem_writer import write_oem as write_oem
from .formats.orbit_file import read_fixes as read_fixes
from .formats.orbit_file import read_orbit as read_orbit
from .hil.board import run_board as run_board
from .hil.host import Link as Link
from .hil.host import hardware_in_the_loop as hardware_in_the_loop
from .hil.host import replay as replay
from .navigator.fixes import make_fixes as make_fixes
from .reports.run import save_run as save_run
from .simulator.designer import cycles as cycles
from .simulator.designer import design as design
from .simulator.mission import flight_program as flight_program
from .simulator.run.ephemeris import propagate as propagate
from .simulator.run.folder import load_run as load_run
from .simulator.run.loop import simulate as simulate
from .simulator.run.result import Result as Result
from .simulator.scenarios.files import built_in_names as built_in_names
from .simulator.scenarios.files import load_scenario as load_scenario
from .simulator.scenarios.files import scenario_toml as scenario_toml
from .simulator.scenarios.settings import Scenario as Scenario
from .simulator.world.weather import weather_at as weather_at
from .studies.study import run_study as run_study
from .support.errors import InputError as InputError
from .support.errors import RunError as RunError

__version__: str
