"""Coverage under prediction error by plain Monte Carlo, on the oracle's terms and with draws of its own."""

import numpy as np

from dvbplan.model import Assignment
from tests import oracle


def probability(region, powers, draws, seed=0, points=None):
    """For each test point, the share of `draws` (one number, or one for each point) that cover it."""
    rule, random = oracle.Oracle(region, points), np.random.default_rng(seed)
    sigma_db, rho = region.settings.prediction_error_db, region.settings.prediction_error_correlation
    sites, shares = region.transmitters, []
    for point, count in zip(rule.points, np.broadcast_to(draws, len(rule.points)), strict=True):
        paths = rule.paths[point]
        column = {path.transmitter: k for k, path in enumerate(paths)}
        z = np.sqrt(rho) * random.normal(size=(count, 1)) + np.sqrt(1 - rho) * random.normal(
            size=(count, len(paths))
        )
        error = 10 ** (sigma_db * z / 10)
        field = error * [
            p.median * rule.scale(powers, p.transmitter) * sites.may_serve[p.transmitter] for p in paths
        ]
        sixth = np.sort(field)[:, -min(oracle.SERVERS_TRIED, len(paths))][:, None]
        is_tried, covered = (field >= sixth) & (field > 0), np.zeros(count, bool)
        for k in np.argsort(-field.mean(axis=0)):
            if (is_tried[:, k] & ~covered).any():
                budget, row = rule.budget[paths[k].transmitter], np.zeros(len(paths))
                ratio = 10 ** ((budget.protection_ratio_db + budget.location_margin_db) / 10)
                for term in rule.terms(powers, point, paths[k]):
                    row[column[term.transmitter]] = term.useful - ratio * term.interfering
                covered |= is_tried[:, k] & (error @ row >= 10 ** (budget.min_field_dbuv_m / 10))
        shares.append(covered.mean())
    return np.array(shares)


def powers_of(plan):
    table = plan.transmitters
    return Assignment(table.erp_dbw.fillna(-np.inf).to_numpy(), table.delay_us.to_numpy())
