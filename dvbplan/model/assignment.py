"""What a plan chooses for each transmitter."""

from dataclasses import dataclass

from dvbplan.arrays import Floats, Mask
from dvbplan.model.region import Region


@dataclass(frozen=True, eq=False)
class Assignment:
    """What every transmitter of a region, own and foreign, radiates."""

    erp_dbw: Floats  # OFF_DBW when off
    delay_us: Floats

    @classmethod
    def today(cls, region: Region) -> "Assignment":
        return cls(region.transmitters.erp_dbw, region.transmitters.delay_us)

    def differ_from(self, other: "Assignment") -> Mask:
        """By transmitter, in power or in delay."""
        differ: Mask = (self.erp_dbw != other.erp_dbw) | (self.delay_us != other.delay_us)
        return differ
