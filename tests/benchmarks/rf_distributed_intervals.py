"""How often the 95 % intervals of flow rf-distributed hold Chang's Table 1, with noise of 0.002 on S.

Run as `python -m tests.benchmarks.rf_distributed_intervals`.
"""

from tests.small_signal_fets import TABLE_1, coverage

DRAWS = 300

if __name__ == "__main__":
    for vg in TABLE_1:
        print(f"Vgs = {vg} V, {DRAWS} draws: inside, flagged, neither (%)")
        for name, (flagged, inside) in coverage(vg, DRAWS).items():
            shares = (inside.mean(), flagged.mean(), (~inside & ~flagged).mean())
            print(f"  {name:5}", *(f"{100 * share:5.0f}" for share in shares))
