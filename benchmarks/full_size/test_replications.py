import pytest

from benchmarks.replications import in_manual, lines
from diffls.replications import PAPERS, Replication


@pytest.mark.parametrize("paper", PAPERS)
def test_the_manuals_table_is_current(paper):
    """`python benchmarks/replications.py` writes it."""
    assert in_manual(paper) == lines(Replication(paper))
