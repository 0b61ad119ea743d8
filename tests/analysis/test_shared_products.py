"""The products that many targets share change no preselection."""

from dataclasses import replace

from benchmarks import screens
from wvm.analysis import shared_products
from wvm.analysis.plan import Plan
from wvm.analysis.preselection import preselect
from wvm.reading.arguments import from_data
from wvm.settings import Settings
from wvm.study.split import split


def test_shared_products_choose_what_each_targets_own_rows_do():
    screen = screens.realistic(1, genes=50, cells=20, controls=200)
    given = {"target": "*", "intervened": "auto", "log": "*", "adjust_for": ["depth", "batch"]}
    table, settings, _ = from_data(screen.annotated(), "perturbation", Settings.parse(given))
    study = split(table, settings)
    assert shared_products.is_worth_sharing(study)
    shared = replace(study, products=shared_products.products_of(study))
    for target in study.roles.targets[::4]:
        plan = Plan.declared(study.roles, target)
        own = preselect(study, plan, settings)
        assert preselect(shared, plan, settings) == own and len(own.predictors) == 18
