"""The control of each kind of part behind a meter. A kind that is not listed here gets `DefaultControl`."""

from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.generator import Generator
from dc_envs.parts.meter.part import Meter
from dc_envs.parts.part import Part
from dc_envs.parts.throttle import Throttle
from dc_envs.v1.controls.backlog import BacklogControl
from dc_envs.v1.controls.battery import BatteryControl
from dc_envs.v1.controls.control import PartControl
from dc_envs.v1.controls.cooling import CoolingControl
from dc_envs.v1.controls.default import DefaultControl
from dc_envs.v1.controls.draw import DrawControl
from dc_envs.v1.controls.generator import GeneratorControl
from dc_envs.v1.controls.throttle import ThrottleControl

# In the order in which they clear: each makes its orders against the load that the earlier ones leave.
CONTROLS: dict[type[Part], type[PartControl]] = {
    Throttle: ThrottleControl,
    Backlog: BacklogControl,
    Cooling: CoolingControl,
    Part: DefaultControl,
    Meter: DrawControl,
    Battery: BatteryControl,
    Generator: GeneratorControl,
}
