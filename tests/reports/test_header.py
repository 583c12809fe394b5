from orbitkeeper.reports.run_parts.header import facts


def test_an_inclination_from_theory_says_so(fly):
    """`design` gives that of the reference in the full field, which is some 0.02° more."""
    assert "° (first-order theory)" in str(facts(fly(days=5)))
