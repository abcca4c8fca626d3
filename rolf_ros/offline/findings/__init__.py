"""What a replay showed, as findings: one list for the page, the JSON and `--strict`. Start at `analysis.py`.

A finding's `kind` is that of an episode, with one finding for each input and kind; the key of a problem; or one below.
A problem keeps its level, except that `stale`, `silent` and `lost` are warnings, and that `automatic_datum` and a
transform that is missing only briefly at the start are notes. Two jumps that cancel within 10 s are one `offset`.

    unused, switched_off   nothing of an input was fused, or it is not enabled
    discounted             outliers that belong to no episode; a warning if they are over a tenth of the readings
    inconsistent           a method other than `rolf` fused a position over 7 deviations from its prediction
    outage                 nothing came for over 1 s and five usual periods; a localiser or landmarks may be silent
    no_fix                 a receiver had no fix; a warning if that lasted over 1 s
    late                   the median delay is 50 ms or more; a warning if over 1 % exceed `history_length`
    noisy                  the observed deviation, outliers apart, is over twice the stated one; or the fixes show
                           that a rate is over four times worse than stated
    steady                 it is under a fifth of the stated one; never said of a rate, which can be smooth and wrong
    heading_unknown        a warning if the heading was uncertain for over a tenth of the time
    calibration, origin    what the filter learned; a figure that is far from neutral also has a warning, `large_...`
    unsure_calibration     one that is far but unsure; a note, which the verdict names if there is no warning
    truth_offset           the truth has a constant offset, and so is not used to judge the inputs' noise
    far_from_truth         the worst error is over 0.5 m and 5 deviations, and there is no other warning
    files                  a warning about the bag or the parameters

Within a level they are ranked by cost, and then by size, both in metres. For its size a speed counts for as long as it
lasted, and an angle as the distance that it makes 5 m ahead.
"""
