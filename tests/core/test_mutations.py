"""`make mutations` is too slow for CI, which can still see that none has lost its aim."""

from tests.core.mutations import MUTATIONS
from tests.toolchains import ROOT


def test_the_code_that_each_mutation_removes_is_still_there():
    gone = [(file, old) for _, file, old, _ in MUTATIONS if old not in (ROOT / file).read_text()]
    assert gone == []
