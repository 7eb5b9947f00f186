"""The experiments of Dempster's paper, run again, and the fit of the ``paper`` market."""
