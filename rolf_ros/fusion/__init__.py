"""From decoded message to output: the one path that the live node and replay both drive. It knows no ROS.

Start at `pipeline.py`. Each of these imports only those before it, and a test holds them to that: `limits`, `geodesy`,
`records`, `problems`, `frames`, `inputs`, `checks`, `integrity`, `transcript`, `estimators`, `status`, `outputs`,
`runtime` and `pipeline`.

Only two things in the estimate depend on the clock: when a vote or a cross-check changes what is fused, and the silence
of an input that is over a second late, which counts from its arrival.
"""
