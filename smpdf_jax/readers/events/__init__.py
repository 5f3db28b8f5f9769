"""Events as an ordinary grid.

With member k, an event of weight w has the weight

    w · f_k(a, x₁, μ) f_k(b, x₂, μ) αs_k(μ)ⁿ / (the same with the member that made the event).

1. `header` and `parse` read an LHE file. `arrays` takes the user's own arrays in its place.
2. `histograms` finds each event's bins.
3. `generator` divides w by the denominator.
4. `sums` spreads the result over a few nodes in x₁, x₂ and μ. From there on, no work grows with the
   number of events.
5. `filled` adds up chunks of events, and makes the observable.
"""
