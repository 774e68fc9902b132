"""An antenna among buildings or trees: its height on the profile, and the loss in the street.

ITU-R P.1812 lets clutter act only through the points of a profile, so the point next to an antenna, and
with it the step, would decide the loss. Here the antenna's own clutter is taken off the profile for the
first `NEAR_KM`, and is accounted for in a way that no step can change.
"""

import numpy as np

from dvbplan.arrays import Singles
from dvbplan.radio.link_budget import ROOFTOP_M

NEAR_KM = 1.0
ABOVE_ROOF_M = 2.0  # a rooftop aerial's mast
STREET_WIDTH_M = 27.0


def receiver_heights_m(height_m: float, clutter_m: Singles) -> tuple[Singles, Singles]:
    """The heights from which a receiver sees the terrain, and from which it sees other clutter.

    An aerial at `ROOFTOP_M` or more stands above its roofs. A lower one gets the signal that passes over
    them, less `street_loss_db`. Neither sees over a hill any better than the planning height allows, so
    clutter never gives a rooftop more than open land does.

    Parameters
    ----------
    height_m : float
        The receiver's stated height above the ground.
    clutter_m : ndarray, shape (places,)
        The height of the clutter around each receiver; 0 on open land.

    Returns
    -------
    tuple of ndarray, each of shape (places,)
        Metres above the ground. The second is never below the first.
    """
    for_terrain_m = np.maximum(np.minimum(clutter_m, ROOFTOP_M), np.float32(height_m))
    mast_m = ABOVE_ROOF_M if height_m >= ROOFTOP_M else 0.0
    return for_terrain_m, np.maximum(clutter_m + mast_m, for_terrain_m)


def street_loss_db(height_m: float, clutter_m: Singles, frequency_ghz: float) -> Singles:
    """The loss from the roofs down to a receiver in the street, by diffraction over the last building.

    With h the height of the roofs above the receiver and w the street's width, both in metres,

        ν = 0.342 √(f · h · θ),   θ = arctan(h / w) in degrees,   loss = J(ν) − 6.03 dB,

    where J is the knife-edge loss. This is the height-gain terminal correction of ITU-R P.2108, section 3.1.

    Parameters
    ----------
    height_m : float
        The receiver's height above the ground. From `ROOFTOP_M` up there is no loss.
    clutter_m : ndarray, shape (places,)
        The height of the clutter around each receiver.
    frequency_ghz : float
        f.

    Returns
    -------
    ndarray, shape (places,)
        Decibels; 0 for a receiver that is above its clutter.
    """
    if height_m >= ROOFTOP_M or not (clutter_m > height_m).any():
        return np.zeros(len(clutter_m), np.float32)
    depth_m = np.maximum(clutter_m - height_m, 0)
    angle_deg = np.degrees(np.arctan(depth_m / STREET_WIDTH_M))
    shifted = 0.342 * np.sqrt(frequency_ghz * depth_m * angle_deg) - 0.1
    knife_db = 6.9 + 20 * np.log10(np.sqrt(shifted * shifted + 1) + shifted)
    return np.where(depth_m > 0, knife_db - 6.03, 0).astype(np.float32)
