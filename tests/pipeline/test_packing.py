"""How the work is packed into jobs."""

from dataclasses import replace

from wvm.pipeline.packing import Extent, Packing, packing_for
from wvm.settings import Settings


def test_auto_suits_the_data_the_cores_and_the_executor():
    settings, small = Settings(fits_per_job="auto"), Extent(1, 50, 2500, 5, 130_000, False)
    long, screen = replace(small, rows=10**7), Extent(600, 600, 10**5, 600, 6 * 10**7, True)
    assert {packing_for(settings, small, cores).targets_per_job for cores in (2, 64, None)} == {1}
    assert [packing_for(settings, long, n) for n in (1, 9)] == [Packing(1), Packing(0, 1)]
    assert packing_for(settings, long, None).targets_per_job == 0
    few, many, cluster = (packing_for(settings, screen, n).targets_per_job for n in (2, 300, None))
    assert 1 == many < few < cluster < 100


def test_a_long_table_of_one_environment_takes_one_job():
    trial = Extent(1, 6, 10**7, 1, 5 * 10**7, False, batches=1, experiments=1)
    assert packing_for(Settings(fits_per_job="auto"), trial, 8) == Packing(1)
