"""A correction to predicted fields, fitted to measurements and judged on squares that it did not see.

    measured = predicted + offset + slope · log10(d / 1 km) + share · (loss beyond free space) + error

`cells` takes medians, `survey` predicts them, `regression` fits, `validation` judges, `correction` applies.
"""
