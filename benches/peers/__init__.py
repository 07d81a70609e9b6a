"""What fewpaths is compared with.

`careful`, `quantlib` and `pyfeng_mc` each give `time_to_target(problem)`; `euler` holds plain loops
for timing a path step, and `quantlib_desk` the engines for the desk suite. None is imported here,
so that each needs only its own library.
"""
