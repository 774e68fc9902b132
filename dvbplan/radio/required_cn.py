"""The carrier-to-noise ratio that a mode needs, which is also its co-channel protection ratio."""

import math

from dvbplan.radio.modes import Mode, Reception

# Each pair is for a Rice channel (fixed reception) and a Rayleigh channel (portable), in dB.
Ratios = dict[str, dict[str, tuple[float, float]]]

# ITU-R BT.2033-2, Tables 1 and 2: 32K extended, PP7.
T2_CN_DB: Ratios = {
    "1/2": {"qpsk": (2.6, 3.4), "16qam": (7.8, 9.1), "64qam": (12.2, 14.0), "256qam": (16.3, 18.3)},
    "3/5": {"qpsk": (3.8, 4.9), "16qam": (9.2, 10.7), "64qam": (14.1, 15.8), "256qam": (18.4, 20.5)},
    "2/3": {"qpsk": (4.8, 6.3), "16qam": (10.5, 12.2), "64qam": (15.4, 17.2), "256qam": (20.0, 22.1)},
    "3/4": {"qpsk": (5.8, 7.6), "16qam": (11.8, 13.9), "64qam": (16.9, 19.3), "256qam": (22.0, 24.6)},
    "4/5": {"qpsk": (6.5, 8.5), "16qam": (12.6, 15.1), "64qam": (18.1, 20.9), "256qam": (23.6, 26.6)},
    "5/6": {"qpsk": (7.0, 9.3), "16qam": (13.1, 15.9), "64qam": (18.7, 21.8), "256qam": (24.4, 28.0)},
}
# What boosted pilots and a real channel estimate cost together.
_PILOT_COST_DB = {
    "pp1": 2.4,
    "pp2": 2.4,
    "pp3": 2.0,
    "pp4": 2.0,
    "pp5": 1.5,
    "pp6": 1.5,
    "pp7": 1.3,
    "pp8": 1.4,
}
_RECEIVER_NOISE_FLOOR = 10 ** (-33 / 10)  # of the carrier
_T2_MOBILE_EXTRA_DB = 3.0  # assumed: the step from portable to mobile in DVB-T's Table 50

# ITU-R BT.1368-13, Table 15.
_DVBT_PLANNING_CN_DB: Ratios = {
    "1/2": {"qpsk": (6, 8), "16qam": (11, 13), "64qam": (17, 19)},
    "2/3": {"qpsk": (8, 11), "16qam": (14, 16), "64qam": (20, 23)},
    "3/4": {"16qam": (15, 18), "64qam": (21, 25)},
}
# Table 50, for the modes that Table 15 leaves out: relative to 64-QAM 2/3 in a Gaussian channel.
_DVBT_REFERENCE_CN_DB = 19.0
_DVBT_OFFSET_DB: Ratios = {
    "2/3": {"qpsk": (-10.5, -8.2), "16qam": (-4.3, -2.0), "64qam": (1.1, 3.4)},
    "3/4": {"qpsk": (-9.3, -6.9), "16qam": (-2.7, -0.3), "64qam": (2.8, 5.2)},
    "5/6": {"qpsk": (-8.1, -5.6), "16qam": (-1.5, 1.0), "64qam": (4.3, 6.8)},
    "7/8": {"qpsk": (-7.1, -4.5), "16qam": (-0.9, 1.7), "64qam": (5.3, 7.9)},
}
# Tables 54 and 55: one antenna, at rates 1/2 and 2/3, and the margin for a link budget.
_DVBT_MOBILE_CN_DB = {"qpsk": (13.0, 16.0), "16qam": (18.5, 21.5), "64qam": (23.5, 27.0)}
_DVBT_MOBILE_MARGIN_DB = 3.0

_DAB_CN_DB = 15.0  # a customary planning value, not checked against a standard


def required_cn_db(mode: Mode, reception: Reception) -> float:
    if mode.system == "dab":
        return _DAB_CN_DB
    return _t2_cn_db(mode, reception) if mode.system == "dvb-t2" else _dvbt_cn_db(mode, reception)


def _t2_cn_db(mode: Mode, reception: Reception) -> float:
    published_db = T2_CN_DB[mode.code_rate][mode.modulation][reception != "fixed"]
    # The pilots' cost applies before the receiver's own noise floor, so that is taken out and put back.
    noise_allowed = 10 ** (-published_db / 10) + _RECEIVER_NOISE_FLOOR
    noise_allowed *= 10 ** ((_PILOT_COST_DB["pp7"] - _PILOT_COST_DB[mode.pilot_pattern]) / 10)
    cn_db = -10 * math.log10(noise_allowed - _RECEIVER_NOISE_FLOOR)
    return round(cn_db + (_T2_MOBILE_EXTRA_DB if reception == "mobile" else 0), 2)


def _dvbt_cn_db(mode: Mode, reception: Reception) -> float:
    rate, modulation, is_rayleigh = mode.code_rate, mode.modulation, reception != "fixed"
    if reception == "mobile":
        half_db, two_thirds_db = _DVBT_MOBILE_CN_DB[modulation]
        if rate == "1/2":
            return half_db + _DVBT_MOBILE_MARGIN_DB
        step_db = _DVBT_OFFSET_DB[rate][modulation][1] - _DVBT_OFFSET_DB["2/3"][modulation][1]
        return round(two_thirds_db + step_db + _DVBT_MOBILE_MARGIN_DB, 2)
    if modulation in _DVBT_PLANNING_CN_DB.get(rate, {}):
        return float(_DVBT_PLANNING_CN_DB[rate][modulation][is_rayleigh])
    return round(_DVBT_REFERENCE_CN_DB + _DVBT_OFFSET_DB[rate][modulation][is_rayleigh], 2)
