"""The logit over alternatives, which discrete hours, latent jobs and the conditional logit share.

Start with `mixed_logit.py`, the likelihood. `unobserved.py` is the part that it integrates over.
`hours_choice.py` adds a budget and `preferences.py`, whose functions are in `utility.py`, and
describes each household's alternatives as a `menu.py`.
"""
