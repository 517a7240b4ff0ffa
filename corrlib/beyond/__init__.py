"""What the paper does not have.

- `likelihood_ratio`: the bound that no detector can beat.
- `whole_vector`: Theorem 1 in any channel.
- `unknown_phase`: I/Q samples, and the envelope detector.
- `probabilities` and `simulation`: the errors at a finite number of samples.
- `comparisons`: the designers side by side.
"""
