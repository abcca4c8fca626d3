"""`rolf replay --report`: one self-contained page of findings and plots.

`page` and `figures` serve any page. `report` makes this one from `cards`, `track`, `timeline` and `comparisons`.
The track also shows the estimate that the robot recorded, in its own frame. Poses of an `own_origin` input show only if
its origin is pinned. A long bag is thinned, but keeps its spikes and the fixes of the moments that the cards list.
"""
