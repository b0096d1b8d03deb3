import ast

from tests.soak.findings import CHECKS
from tests.soak.mutants import MUTANTS


def test_each_mutant_still_fits_the_source():
    for mutant in MUTANTS.values():
        ast.parse(mutant.applied())


def test_each_check_has_a_mutant():
    assert {mutant.check for mutant in MUTANTS.values()} == CHECKS.keys()
