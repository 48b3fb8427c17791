import pickle

import numpy as np

from forepeak_solver.storage.deflated import DeflatedTables
from forepeak_solver.storage.tables import ValueTable


def test_each_table_comes_back_bit_for_bit():
    rng = np.random.default_rng(1)
    tables = [
        ValueTable(
            rng.normal(size=(2, levels, 1, peaks)).astype(np.float32),
            rng.integers(2**16, size=(levels, charges, peaks), dtype=np.uint16),
        )
        for levels, charges, peaks in [(7, 17, 15), (1, 17, 15), (7, 49, 1), (1, 49, 1)]
    ]
    deflated = pickle.loads(pickle.dumps(DeflatedTables(tables)))
    for table, back in zip([*tables, tables[-1]], [*deflated, deflated[-1]], strict=True):
        for before, after in zip(table, back, strict=True):
            np.testing.assert_array_equal(after, before, strict=True)
