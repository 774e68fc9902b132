"""Radio physics as plain functions: units, channels, OFDM modes, echoes, antennas and the link budget."""

from dvbplan.radio.antenna import Antenna
from dvbplan.radio.echoes import EchoWindow
from dvbplan.radio.link_budget import LinkBudget

__all__ = ["Antenna", "EchoWindow", "LinkBudget"]
