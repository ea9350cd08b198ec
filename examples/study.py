"""A table of patients, and what complexity does around the onset of AF. It needs pandas.

python examples/study.py FOLDER
"""

import sys

import pandas as pd

import rrwatch

AF_FREE_S = 2 * 3600  # so that no window before an onset holds an earlier episode

if __name__ == "__main__":
    folder = sys.argv[1]

    patients = pd.DataFrame(rrwatch.summary_table(folder, jobs=2)).set_index("record")
    print(patients[["analysed_s", "af_burden", "af_episodes", "apmse", "rmssd_ms"]].round(2))

    around = pd.DataFrame(rrwatch.summary_table(folder, by="af-onset", jobs=2))
    if around.empty:
        sys.exit("No record has an onset of AF.")
    fresh = around[around.af_free_s > AF_FREE_S]
    # Each patient counts once, however many episodes they have.
    each = fresh.groupby(["from_onset_min", "record"])[["amse", "apmse", "ectopic_share"]].median()
    print(each.groupby("from_onset_min").median().round(3))
