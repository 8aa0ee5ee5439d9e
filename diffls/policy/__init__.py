"""What estimates imply for policy, for any model that has the methods needed.

`expected/` works with expected outcomes, and `households/` from each household's observed choice.
`optimal/` searches for the best policy, and `core/` is what they share. Start with `simulate` in
`expected/reforms.py`.
"""
