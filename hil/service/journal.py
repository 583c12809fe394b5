"""What the service does, in a line for people."""

from orbitkeeper.astro.time import format_time
from orbitkeeper.controller.messages import BurnCommand, BurnEvent, Event, EventName


def _burn_text(burn: BurnCommand) -> str:
    return (
        f"burn {burn.number} at {format_time(burn.start_us / 1e6)}: {1e3 * burn.dv_along_m_s:+.2f} mm/s along track "
        f"and {1e3 * burn.dv_cross_m_s:+.2f} across, for {burn.duration_s:g} s"
    )


def line_for(output: BurnCommand | Event) -> str:
    if isinstance(output, BurnCommand):
        return f"commanded {_burn_text(output)}"
    if isinstance(output, BurnEvent):
        return f"{output.name} {_burn_text(output.burn)}"
    if output.name == EventName.GROUND_BURN and output.detail == "commanded":
        return f"{output.name} of {1e3 * output.value:+.2f} mm/s along track is queued, and may still be refused"
    value = f"{output.value:g}" if output.value else ""
    return f"{output.name} {output.detail or value}".rstrip()
